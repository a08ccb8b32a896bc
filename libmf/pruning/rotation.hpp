// A change of basis that keeps every product p.q and puts the energy first.
//
// It is orthogonal and the same on both sides, so it also keeps every norm. Row-wise Adagrad with L2 then
// trains on as if nothing had happened. A basis that balanced P against Q would slow the weak factors down.
#pragma once

#include <optional>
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

struct Rotation {
    Matrix basis;  // at first with the factors' stride
    Energies energies;
};

// find_rotation samples about this many rows of each side for each factor, and estimate_energies this many.
inline constexpr int kRowsToFind = 16;
inline constexpr int kRowsToEstimate = 2;

// It turns columns [first, width). There is none if a factor is not finite.
std::optional<Rotation> find_rotation(const Factors& users, const Factors& items, int first, int width,
                                      const Kernels& kernels, ThreadPool& pool);

// Roughly the energies of that rotation, at a tenth of its cost. It errs high on the weak factors. Columns
// from `measured` on, which is at least 8, are taken to be like the last ones before.
Energies estimate_energies(const Factors& users, const Factors& items, int measured, int width,
                           const Kernels& kernels);

// Turns a side and its companions. A basis that has been narrowed sets only its own columns.
void rotate(Factors& side, const Rotation& rotation, const Kernels& kernels, ThreadPool& pool);

}  // namespace dpmf
