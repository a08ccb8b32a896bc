// The state of the chain, and where it starts.
#pragma once

#include <array>

#include "solvers/solver.hpp"

namespace dpmf {

// One side's ratings, row by row.
struct RatedRows {
    EventRows ratings;
    size_t rows;

    [[nodiscard]] uint32_t count(size_t row) const { return ratings.starts[row + 1] - ratings.starts[row]; }
    [[nodiscard]] uint32_t total() const { return ratings.starts[rows]; }
};

struct ChainSide {
    Side& average;  // the model
    RatedRows rated;
    Matrix draws;  // a row is the factors and a bias
    Matrix means;  // in turn the prior means, the conditional means and scratch space
};

inline constexpr int kUserSide = 0;
inline constexpr int kItemSide = 1;

struct Chain {
    // From the parameters' rows. Where those have no biases yet, it estimates them and the noise.
    explicit Chain(const Workspace& workspace);

    std::array<ChainSide, 2> sides;
    int factors;
    double noise = 1;  // its variance
};

}  // namespace dpmf
