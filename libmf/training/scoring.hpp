// Scores held-out pairs on the model as it trains, with no copy of it. The solver must have settled.
#pragma once

#include <span>

#include "solvers/solver.hpp"

namespace dpmf {

// The sum of the loss's metric, over ratings in the Dataset's rows and units. A row past the last is unseen.
double sum_errors(const Workspace& workspace, std::span<const Rating> ratings);

// What these pairs would add to loss 12 if they were unobserved. Those outside the model add nothing.
double loss_as_unobserved(const Workspace& workspace, std::span<const Rating> ratings);

// What the exported model would predict for these ids, bit for bit.
void predict_pairs(const Workspace& workspace, const int32_t* users, const int32_t* items,
                   std::span<float> scores);

}  // namespace dpmf
