// Keeps the cost of the paper's rule to that of the work it has left.
//
// A pruned factor is never updated, so a pair only gets shorter. Whenever enough of them have, the blocks are
// packed anew: the dead pairs, which have no factor left, are dropped. On sparse data the rest are sorted by
// length.
#pragma once

#include <cstdint>
#include <optional>

#include "training/pruned_rows.hpp"
#include "training/solver.hpp"

namespace dpmf {

class PrunedPairs {
public:
    // The thresholds are set.
    explicit PrunedPairs(const Workspace& workspace);

    // It may move the rows, so take the epoch's own Step afterwards.
    void begin_epoch(const Step& step);

    // No row is longer.
    [[nodiscard]] int width() const { return width_; }

    // Takes the totals of the pairs that were trained, and adds those of the dropped ones.
    Totals end_epoch(Totals trained);

    // As in Solver.
    void measure_rows();
    void settle();

private:
    class Census;

    void review(Step step);
    [[nodiscard]] Census take_census() const;
    void pack();
    void forget_unreached_rows();

    Workspace work_;
    PrunedRows users_;
    PrunedRows items_;
    bool drops_dead_;
    bool sorts_;
    bool in_lanes_ = false;
    bool is_measured_ = true;
    int width_;
    Totals dropped_{};
    int64_t last_factors_ = 0;
    std::optional<int64_t> factors_after_review_;
};

}  // namespace dpmf
