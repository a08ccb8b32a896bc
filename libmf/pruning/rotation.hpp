// A change of basis that keeps every product p.q and puts the energy first.
#pragma once

#include <vector>

#include "kernels/kernels.hpp"
#include "pruning/factors.hpp"
#include "support/thread_pool.hpp"

namespace dpmf {

// Rotates the first `width` columns of both sides, and of their companions. Returns each new factor's
// energy, in falling order: its mean square over the ratings, which is the same on both sides.
std::vector<float> rotate(Factors& users, Factors& items, int width, const Kernels& kernels,
                          ThreadPool& pool);

}  // namespace dpmf
