// Equations 5 and 6 for one vector of one row, and the walk over groups of ratings.
#pragma once

#include "kernels/optimizers.hpp"

namespace dpmf {
namespace {

// The head of a row is the vectors that hold its slow factors.
inline constexpr int kHead = greater(kLanes, kSlowFactors);

// What a kernel is compiled for. kExtras covers L1, --nmf and SVD++, which the common case should not pay
// for.
template <Optimizer kOptimizerValue, Pruning kPruningValue, bool kExtrasValue>
struct Variant {
    static constexpr Optimizer kOptimizer = kOptimizerValue;
    static constexpr Pruning kPruning = kPruningValue;
    static constexpr bool kExtras = kExtrasValue;
};

DPMF_INLINE bool needs_extras(const Step& step) {
    return step.non_negative || step.users.l1 > 0 || step.items.l1 > 0 || step.users.centres != nullptr;
}

// One row during one update.
template <class Variant>
class MovingRow {
public:
    DPMF_INLINE MovingRow(const Step& step, const Rows& rows, float* factors)
        : step_(step), rows_(rows), factors_(factors) {}

    [[nodiscard]] DPMF_INLINE Vec at(int d) const { return load(factors_ + d); }

    // The head of a 16-lane row holds fast factors too.
    DPMF_INLINE void begin_head(float slow_rate, float fast_rate) {
        rate_ = kLanes > kSlowFactors ? (countdown(kSlowFactors) > 0 ? splat(slow_rate) : splat(fast_rate))
                                      : splat(slow_rate);
    }

    DPMF_INLINE void begin_tail(float fast_rate) {
        rate_ = splat(fast_rate);
        slow_norm_ = kLanes > kSlowFactors ? keep_first(kSlowFactors, norm_) : norm_;
        norm_ = kLanes > kSlowFactors ? norm_ - slow_norm_ : Vec{};
    }

    // Moves the factors `old`, at d, along `direction`, which is -gradient / l2. If kMasked, only the lanes
    // where `live` is positive change.
    template <bool kMasked>
    DPMF_INLINE Vec move(int d, Vec old, Vec direction, BitsOf<Vec> live) {
        const auto masked = [&](Vec changed, Vec unchanged) {
            return kMasked ? (live > 0 ? changed : unchanged) : changed;
        };
        const ptrdiff_t offset = factors_ + d - rows_.factors;
        if (Variant::kExtras && rows_.centres != nullptr) direction += load(rows_.centres + offset);

        Vec moved;
        if constexpr (kRowWise<Variant::kOptimizer>) {
            direction = masked(direction, Vec{});
            norm_ += direction * direction;
            moved = old + (rate_ * direction);
            if constexpr (Variant::kExtras) {
                moved =
                    masked(constrain(moved, rate_ * (rows_.l1 / l2_divisor(rows_)), step_.non_negative), old);
            }
        } else {
            Vec first = load(rows_.first_moments + offset);
            Vec second = load(rows_.second_moments + offset);
            const Move<Vec> taken =
                move_by_moments<Variant::kOptimizer>(direction * l2_divisor(rows_), rate_, first, second);
            store(rows_.first_moments + offset, masked(first, load(rows_.first_moments + offset)));
            store(rows_.second_moments + offset, masked(second, load(rows_.second_moments + offset)));
            moved = old + taken.change;
            if constexpr (Variant::kExtras)
                moved = constrain(moved, taken.rate * rows_.l1, step_.non_negative);
            moved = masked(moved, old);
        }
        store(factors_ + d, moved);
        return moved;
    }

    // The squared norms of the slow and the fast directions, for this row and then for `other`.
    [[nodiscard]] DPMF_INLINE Quad norms_with(const MovingRow& other) const {
        return sum_four(slow_norm_, norm_, other.slow_norm_, other.norm_);
    }

private:
    const Step& step_;
    const Rows& rows_;
    float* factors_;
    Vec rate_{};
    Vec slow_norm_{};
    Vec norm_{};
};

template <bool kValue>
struct Flag {
    static constexpr bool kSet = kValue;
};

// Calls batch(first, count, Flag<count == kBatch>) for each batch; a full one is worth its own code.
template <class Batch>
DPMF_INLINE void for_each_batch(const Rating* ratings, size_t count, const Batch& batch) {
    for (size_t first = 0; first < count;) {
        const size_t end = first + (ratings[first].item >> kIdBits) + 1;
        for (; first + kBatch <= end; first += kBatch) batch(first, kBatch, Flag<true>{});
        if (kBatch > 1 && first < end) batch(first, static_cast<int>(end - first), Flag<false>{});
        first = end;
    }
}

}  // namespace
}  // namespace dpmf
