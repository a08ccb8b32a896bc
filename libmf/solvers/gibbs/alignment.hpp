// Many pairs of factor matrices give the same scores: one side can be shifted, stretched or turned, and the
// other made up for it. The chain wanders among them, so a sweep is aligned before it is averaged.
#pragma once

#include "solvers/gibbs/chain.hpp"
#include "solvers/gibbs/tall.hpp"

namespace dpmf {

// For the users' rows and the items'.
using Alignment = std::array<AffineMap, 2>;

// Centres the conditional means, gives both sides one covariance, and turns them onto the average so far.
Alignment align_with_average(const Chain& chain, const Engine& engine);

}  // namespace dpmf
