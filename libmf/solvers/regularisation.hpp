// The L1 and L2 terms of the objective.
#pragma once

#include "solvers/solver.hpp"

namespace dpmf {

// SGD regularises a row each time that it meets it, and so once a rating.
enum class Penalised : uint8_t { kOnceARow, kOnceARating };

double regularisation(const Workspace& workspace, Penalised penalised);

}  // namespace dpmf
