// A change of basis that keeps every product p.q and puts the energy first.
//
// It is orthogonal and the same on both sides, so it also keeps every norm. Row-wise Adagrad with L2 then
// trains on as if nothing had happened. A basis that balanced P against Q would slow the weak factors down.
#pragma once

#include <vector>

#include "kernels/kernels.hpp"
#include "pruning/factors.hpp"
#include "support/thread_pool.hpp"

namespace dpmf {

// The mean square of each rotated factor over the ratings. Their sum on the two sides falls.
struct Energies {
    std::vector<float> users;
    std::vector<float> items;
};

// Rotates columns [first, width) of both sides, and of their companions. Empty if a factor is not finite.
Energies rotate(Factors& users, Factors& items, int first, int width, const Kernels& kernels,
                ThreadPool& pool);

}  // namespace dpmf
