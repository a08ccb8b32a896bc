// Adaptive pruning: rotate so that the energy comes first, then cut each row where its tail is negligible.
#pragma once

#include <cstdint>

#include "kernels/kernels.hpp"
#include "pruning/factors.hpp"
#include "support/thread_pool.hpp"

namespace dpmf {

class AdaptiveRule {
public:
    AdaptiveRule(int k, double tolerance, int epochs, int64_t ratings)
        : width_(k), tolerance_(static_cast<float>(tolerance)), epochs_(epochs), ratings_(ratings) {}

    // Call before each epoch. Returns whether it changed the basis, which clears the moments.
    bool prune_if_due(int epoch, Factors& users, Factors& items, const Kernels& kernels, ThreadPool& pool);

    // No row is longer.
    [[nodiscard]] int width() const { return width_; }

private:
    int width_;
    float tolerance_;
    int epochs_;
    int64_t ratings_;
    int next_epoch_ = 2;
};

}  // namespace dpmf
