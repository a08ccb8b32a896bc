// Adaptive pruning: rotate so that the energy comes first, then cut each row where its tail is negligible.
#pragma once

#include <cstdint>
#include <vector>

#include "pruning/rotation.hpp"

namespace dpmf {

class AdaptiveRule {
public:
    struct Settings {
        int factors;
        int fixed_factors;  // the first ones, which the rotation leaves alone
        int epochs;
        int64_t ratings;
        double tolerance;
    };

    explicit AdaptiveRule(const Settings& settings) : settings_(settings), width_(settings.factors) {}

    // Call before each epoch. Returns whether it changed the basis, which clears the optimizer's moments.
    bool prune_if_due(int epoch, Factors& users, Factors& items, const Kernels& kernels, ThreadPool& pool);

    // No row is longer.
    [[nodiscard]] int width() const { return width_; }
    // Whether some row is shorter.
    [[nodiscard]] bool is_ragged() const { return ragged_; }

private:
    [[nodiscard]] bool pays(int epoch, double ratings_per_row) const;
    std::vector<float> forecast_growth(const Energies& energies, int epoch);
    void repack(Factors& users, Factors& items, int alignment);

    Settings settings_;
    int width_;
    bool ragged_ = false;
    int64_t next_epoch_ = 2;
    int last_epoch_ = 0;
    std::vector<float> last_strengths_;  // of each factor, at the last rotation
};

}  // namespace dpmf
