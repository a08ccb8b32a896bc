// Weighted alternating least squares for events (Hu, Koren and Volinsky, 2008), with the regularisation of
// Rendle, Krichene, Zhang and Koren (2022). docs/training.md has the objective.
#pragma once

#include <memory>

#include "solvers/solver.hpp"

namespace dpmf {

std::unique_ptr<Solver> make_als_solver(const Workspace& workspace);

}  // namespace dpmf
