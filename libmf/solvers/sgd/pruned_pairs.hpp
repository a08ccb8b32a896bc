// Keeps the cost of the paper's rule to that of the work it has left.
//
// A pruned factor is never updated, so a pair only gets shorter. Whenever enough of them have, the blocks are
// packed anew: the dead pairs, which have no factor left, are dropped. On sparse data the rest are sorted by
// length.
#pragma once

#include <cstdint>
#include <optional>

#include "solvers/sgd/pruned_rows.hpp"
#include "solvers/solver.hpp"

namespace dpmf {

class PrunedPairs {
public:
    // The thresholds are set.
    explicit PrunedPairs(const Workspace& workspace);

    // It may move the rows, so take the epoch's own SgdStep afterwards.
    void begin_epoch(const SgdStep& step);

    // How the rows are laid out for the epoch.
    [[nodiscard]] Pruning pruning() const { return pruning_; }

    // No row is longer.
    [[nodiscard]] int width() const { return width_; }

    // Takes the totals of the pairs that were trained, and adds those of the dropped ones.
    Totals end_epoch(Totals trained);

    // The first brings up to date what the regularisation term reads, and the second everything.
    void measure_rows();
    void settle();

private:
    class SizeHistogram;

    [[nodiscard]] bool in_lanes() const { return pruning_ == Pruning::kNarrowRows; }
    void review(SgdStep step);
    [[nodiscard]] SizeHistogram sample_sizes() const;
    [[nodiscard]] bool suits_zero_tails(const SgdStep& step) const;
    [[nodiscard]] bool suits_lanes(const SizeHistogram& sizes, const SgdStep& step) const;
    void pack_if_it_pays(const SizeHistogram& sizes);
    void pack();
    void forget_unreached_rows();

    Workspace work_;
    PrunedRows users_;
    PrunedRows items_;
    bool drops_dead_;
    bool sorts_;
    Pruning pruning_ = Pruning::kFallingLengths;
    bool is_measured_ = true;
    int width_;
    Totals dropped_{};
    int64_t last_factors_ = 0;
    std::optional<int64_t> factors_after_review_;
};

}  // namespace dpmf
