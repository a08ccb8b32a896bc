// Coordinate descent for loss 12.
#pragma once

#include <memory>

#include "solvers/solver.hpp"

namespace dpmf {

std::unique_ptr<Solver> make_one_class_solver(const Workspace& workspace);

}  // namespace dpmf
