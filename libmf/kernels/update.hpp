// Equations 5 and 6, in two forms: one for any optimizer and constraint, and a faster one for the usual case.
#pragma once

#include "kernels/optimizers.hpp"

namespace dpmf {
namespace {

// L1's proximal step, then the projection of --nmf.
DPMF_INLINE Vec constrain(Vec factors, Vec shrinkage, Vec lowest) {
    return greater(lowest, factors - lesser(greater(factors, -shrinkage), shrinkage));
}

// The general form, for one row of one rating. It works with -gradient / l2 = (slope / l2) * partner - row,
// which is a single multiply-add, and sums its squares for Adagrad.
template <Optimizer kOptimizer, bool kExtras>
class MovingRow {
public:
    DPMF_INLINE MovingRow(const Rows& rows, bool non_negative, float* factors, const TwinLanes& rates,
                          int lane)
        : rows_(rows),
          factors_(factors),
          head_rate_(rates.head(lane)),
          tail_rate_(rates.tail(lane)),
          lowest_(splat(non_negative ? 0 : -__builtin_inff())) {}

    [[nodiscard]] DPMF_INLINE Vec at(ptrdiff_t d) const { return load(factors_ + d); }

    // Moves the factors `old`, at d, along `direction`. If kMasked, only the live lanes change.
    template <bool kInHead, bool kMasked>
    DPMF_INLINE Vec move(ptrdiff_t d, Vec old, Vec direction, const Live& live) {
        const auto masked = [&](Vec changed, Vec unchanged) DPMF_INLINE_LAMBDA {
            return kMasked ? live.choose(d, changed, unchanged) : changed;
        };
        const Vec rate = kInHead ? head_rate_ : tail_rate_;
        const ptrdiff_t offset = factors_ + d - rows_.factors;
        if (kExtras && rows_.centres != nullptr) direction += load(rows_.centres + offset);

        Vec moved;
        if constexpr (kOptimizer == Optimizer::kAdagrad) {
            direction = masked(direction, Vec{});
            squares_ =
                kInHead && kLanes == kHead ? direction * direction : squares_ + (direction * direction);
            if (kInHead) head_squares_ = squares_;
            moved = old + (rate * direction);
            if (kExtras) moved = masked(constrain(moved, rate * l1_over_l2_, lowest_), old);
        } else {
            Vec first = load(rows_.first_moments + offset);
            Vec second = load(rows_.second_moments + offset);
            const Move<Vec> taken =
                move_by_moments<kOptimizer>(direction * l2_divisor(rows_), rate, first, second);
            store(rows_.first_moments + offset, masked(first, load(rows_.first_moments + offset)));
            store(rows_.second_moments + offset, masked(second, load(rows_.second_moments + offset)));
            moved = masked(constrain(old + taken.change, taken.rate * rows_.l1, lowest_), old);
        }
        store(factors_ + d, moved);
        return moved;
    }

    DPMF_INLINE void report(TwinSums& squares, int lane) const {
        if (kOptimizer == Optimizer::kAdagrad) squares.set(lane, head_squares_, squares_);
    }

private:
    const Rows& rows_;
    float* factors_;
    Vec head_rate_;
    Vec tail_rate_;
    Vec lowest_;
    float l1_over_l2_ = rows_.l1 / l2_divisor(rows_);
    Vec head_squares_{};
    Vec squares_{};
};

// One side of a batch under the general form.
template <Optimizer kOptimizer>
class MovingSide {
public:
    DPMF_INLINE void begin(const Pace& pace, const Rows& rows, const Places& places) {
        histories_.read(places);
        const Twin plain = histories_.template rates<kOptimizer>(pace);
        const float unit = kOptimizer == Optimizer::kAdagrad ? l2_divisor(rows) : 1;
        rates.set(plain * twin(unit, unit));
        bias_rate = slow_of(plain);
    }

    DPMF_INLINE void end(const Pace& pace, const Rows& rows, const Places& places) {
        if constexpr (kOptimizer == Optimizer::kAdagrad) {
            const float unit = l2_divisor(rows) * l2_divisor(rows);
            histories_.accumulate(pace, squares.split(squares.whole()) * twin(unit, unit));
        } else if constexpr (kOptimizer == Optimizer::kAdam) {
            histories_.decay();
        }
        if (kOptimizer != Optimizer::kAdadelta) histories_.write(places);
    }

    TwinLanes rates;
    TwinSums squares;
    Pack bias_rate{};

private:
    Histories histories_;
};

// The fast form. With Adagrad and L2 alone, a new row is keep * row + take * partner. So its squared norm,
// and its gradient's, follow from the two rows' norms and their dot product, with no sum over the factors.
struct Mixture {
    explicit Mixture(const Rows& rows) : l2(twin(rows.l2, rows.l2)) {}

    // `partner` is its squared norm before the update. Rounding can leave a tiny square negative.
    DPMF_INLINE void plan(const Pace& pace, Histories& histories, Twin partner, Twin product, Twin slope) {
        const Twin rate = histories.rates<Optimizer::kAdagrad>(pace);
        keep.set(twin(1, 1) - (rate * l2));
        take.set(rate * slope);

        const Twin along_row = (slope * product) - (l2 * histories.norms);  // -gradient . row
        const Twin along_partner = (slope * partner) - (l2 * product);
        const Twin squares = absolute((slope * along_partner) - (l2 * along_row));
        histories.norms = absolute(histories.norms + (rate * (along_row + along_row + (rate * squares))));
        histories.accumulate(pace, squares);
    }

    Twin l2;
    TwinLanes keep;
    TwinLanes take;
};

}  // namespace
}  // namespace dpmf
