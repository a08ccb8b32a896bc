// Stochastic gradient descent, for losses 0 to 11, with either pruning rule.
#pragma once

#include <functional>
#include <memory>

#include "solvers/solver.hpp"

namespace dpmf {

std::unique_ptr<Solver> make_sgd_solver(const Workspace& workspace);

// The updates of an epoch that has just ended, in the caller's ids and units, and in an order that one thread
// could have made them in. `negative` is the id that BPR drew, or -1.
void trace_updates(const Workspace& workspace, int epoch,
                   const std::function<void(const Rating&, int32_t negative)>& visit);

}  // namespace dpmf
