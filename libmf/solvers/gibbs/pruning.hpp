// The adaptive rule for the sampler. A sweep costs the square of the factors, and the posterior shrinks those
// that the data has no use for.
#pragma once

#include <optional>
#include <span>

#include "solvers/gibbs/chain.hpp"
#include "solvers/gibbs/tall.hpp"

namespace dpmf {

// Given the noise that each sweep so far has drawn.
bool is_time_to_prune(std::span<const double> noises);

// The average's strongest directions, in orthonormal columns, if the others add no more than `tolerance` to
// the mean square of a score.
std::optional<Small> directions_to_keep(const Chain& chain, double tolerance, const Engine& engine);

}  // namespace dpmf
