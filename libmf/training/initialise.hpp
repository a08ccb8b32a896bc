// The starting values of the factors and the optimizer.
#pragma once

#include "data/dataset.hpp"
#include "solvers/parameters.hpp"
#include "support/plain_model.hpp"

namespace dpmf {

// Draws the factors of a row that has ratings, over zeros.
void start_row(float* factors, Role role, size_t row, const Options& options);

// The most floats that a row takes during training.
int widest_stride(const Dataset& dataset, const Options& options, const Kernels& kernels);

// Draws the factors, or takes them from `initial` where it has them. `initial` may be null.
Parameters initial_parameters(const Dataset& dataset, const Options& options, const ModelView* initial,
                              const Kernels& kernels, ThreadPool& pool);

}  // namespace dpmf
