// The state of the chain.
#pragma once

#include <array>

#include "solvers/gibbs/row_draws.hpp"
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
    // From the parameters' rows.
    explicit Chain(const Workspace& workspace);

    [[nodiscard]] GibbsStep step_of(int side, const float* prior_precision) const;
    [[nodiscard]] double sum_squared_errors(RowSampler& sampler) const;

    std::array<ChainSide, 2> sides;
    int factors;
    float offset;
    double noise = 1;  // its variance
};

}  // namespace dpmf
