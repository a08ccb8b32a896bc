// Bayesian matrix factorization by block Gibbs sampling (Salakhutdinov and Mnih, 2008). An epoch is a sweep.
// docs/bayesian.md has the model.
#pragma once

#include <memory>

#include "solvers/solver.hpp"

namespace dpmf {

std::unique_ptr<Solver> make_gibbs_solver(const Workspace& workspace);

}  // namespace dpmf
