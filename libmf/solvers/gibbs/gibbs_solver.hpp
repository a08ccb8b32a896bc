// Bayesian matrix factorization by block Gibbs sampling (Salakhutdinov and Mnih, 2008). An epoch is a sweep.
//
// A standardised rating is normal around the mean + both biases + p.q, and the precision of that noise has a
// gamma prior. row_prior.hpp has the prior of the rows, and pattern.hpp the features that all of them have.
#pragma once

#include <memory>

#include "solvers/solver.hpp"

namespace dpmf {

std::unique_ptr<Solver> make_gibbs_solver(const Workspace& workspace);

// How many directions of the pattern of ratings a side with these rows gets as features: see pattern.hpp.
int count_pattern_components(size_t rows, size_t other_rows, size_t ratings, int factors);

}  // namespace dpmf
