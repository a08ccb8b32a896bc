// Adaptive pruning: rotate so that the energy comes first, then cut the rows where their tails are
// negligible. Training spreads what it learns evenly over the factors, so without the rotation none could go.
#pragma once

#include <cstdint>
#include <optional>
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
        double l2;  // above 0
    };

    explicit AdaptiveRule(const Settings& settings);

    // Call before each epoch, with the root of the last one's mean loss. Returns whether it changed
    // the basis, which clears the optimizer's moments.
    bool prune_if_due(int epoch, double error, Factors& users, Factors& items, const Kernels& kernels,
                      ThreadPool& pool);

    // No row is longer.
    [[nodiscard]] int width() const { return width_; }
    // Whether some row is shorter.
    [[nodiscard]] bool is_ragged() const { return ragged_; }

private:
    static constexpr int kFirstCut = 2;

    [[nodiscard]] int shortest_length(int epoch, double rows) const;
    std::optional<Energies> estimate_within_budget(const Factors& users, const Factors& items,
                                                   const Kernels& kernels);
    [[nodiscard]] int shared_width(const Energies& energies, int shortest) const;
    Energies with_growth(Energies energies, int epoch);
    void cut(Factors& users, Factors& items, int alignment);

    Settings settings_;
    int width_;
    bool ragged_ = false;
    double budget_;  // what may still be spent on a search that finds nothing to cut
    int64_t next_epoch_ = kFirstCut;
    int last_epoch_ = 0;
    std::vector<float> last_strengths_;  // of each factor, when a rotation was last found
};

}  // namespace dpmf
