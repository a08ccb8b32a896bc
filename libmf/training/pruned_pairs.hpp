// Training under the paper's rule, at the cost of the work that it has left.
//
// A pruned factor is never updated, so a pair only gets shorter. Whenever enough of them have, the blocks are
// packed anew: pairs with no factor are dropped, and short ones are set apart for a kernel of their own.
#pragma once

#include <array>
#include <optional>
#include <span>
#include <vector>

#include "training/solver.hpp"

namespace dpmf {

class PrunedPairs {
public:
    // The thresholds are set. Without `can_narrow`, only the pairs with no factor count as short.
    PrunedPairs(const Workspace& workspace, bool can_narrow);

    // Call before each epoch.
    void repack_if_due();

    // As in Step.
    [[nodiscard]] int width() const { return width_; }
    [[nodiscard]] int usual_width() const { return usual_width_; }

    // The first `short_count` of the ratings are short pairs.
    [[nodiscard]] Totals train(const Step& step, std::span<const Rating> ratings, size_t short_count) const;

    // Takes the totals of the pairs that were trained, and adds those of the dropped ones.
    Totals end_epoch(Totals trained);

    // Brings the factors, their lengths and their norms up to date.
    void settle();

private:
    // Shares of the kept pairs, by their length.
    struct Census {
        double dead = 0;
        double up_to_short = 0;
        double under_slow = 0;  // shorter than kSlowFactors
    };

    [[nodiscard]] Census take_census() const;
    [[nodiscard]] double cost_now() const;
    [[nodiscard]] double cost_if_packed(const Census& census, bool narrow) const;
    void pack(bool narrow);
    void list_moving_rows();
    void shrink_matrices();

    Workspace work_;
    std::array<Side*, 2> sides_;
    bool can_narrow_;
    bool drops_dead_;
    bool is_narrow_ = false;
    bool is_settled_ = false;
    int width_;
    int usual_width_ = 0;
    std::array<std::vector<int32_t>, 2> moving_rows_;  // of each side: those that a kept pair can change
    Totals dropped_{};
    int64_t last_factors_ = 0;
    std::optional<int64_t> factors_at_census_;
};

}  // namespace dpmf
