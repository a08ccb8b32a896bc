// The figures of LibMF's table that the kernels do not return, in the scaled units.
#pragma once

#include <span>

#include "training/solver.hpp"

namespace dpmf {

// The L1 and L2 terms of the objective.
double regularisation(const Workspace& workspace);

// The sum of the loss's metric over ratings whose ids are rows; a row past the last is an unseen one.
double sum_errors(const Workspace& workspace, std::span<const Rating> ratings);

}  // namespace dpmf
