// The state of the chain.
#pragma once

#include <array>

#include "solvers/gibbs/rated_rows.hpp"
#include "solvers/solver.hpp"

namespace dpmf {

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

    // With no pointers yet.
    [[nodiscard]] GibbsStep step() const;
    [[nodiscard]] double sum_squared_errors() const;

    std::array<ChainSide, 2> sides;
    int factors;
    float offset;
    double noise = 1;  // its variance
};

}  // namespace dpmf
