// Bayesian matrix factorization by block Gibbs sampling (Salakhutdinov and Mnih, 2008). An epoch is a sweep.
// docs/bayesian.md has the model.
#pragma once

#include <memory>

#include "solvers/solver.hpp"

namespace dpmf {

std::unique_ptr<Solver> make_gibbs_solver(const Workspace& workspace);

// How many directions of the pattern of ratings a side with these rows gets as features: see pattern.hpp.
int count_pattern_components(size_t rows, size_t other_rows, size_t ratings, int factors);

}  // namespace dpmf
