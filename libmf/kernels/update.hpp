// Equations 5 and 6, in a form for any optimizer and constraint, and in a faster one for the usual case.
#pragma once

#include "kernels/optimizers.hpp"

namespace dpmf {
namespace {

// L1's proximal step, then the projection of --nmf.
DPMF_INLINE Vec constrain(Vec factors, Vec shrinkage, Vec lowest) {
    return greater(lowest, factors - lesser(greater(factors, -shrinkage), shrinkage));
}

// The general form, for one side of a batch. It takes -gradient in multiples of `unit`, and sums its squares
// for Adagrad. With l2 as the unit, that is pull * partner - row, a single multiply-add.
template <Optimizer kOptimizer>
struct GeneralUpdate {
    explicit GeneralUpdate(const Rows& rows) : unit(l2_divisor(rows.l2)), inverse_unit(1 / unit) {}

    DPMF_INLINE void begin(const LearningRate& learning_rate) {
        states.read(places);
        rate = states.template rates<kOptimizer>(learning_rate);
        rates.set(kOptimizer == Optimizer::kAdagrad ? rate * twin(unit, unit) : rate);
    }

    DPMF_INLINE void aim(Pack slope) { pulls.set(slope * inverse_unit); }

    DPMF_INLINE void end(const LearningRate& learning_rate) {
        if constexpr (kOptimizer == Optimizer::kAdagrad) {
            const Twin parts = squares.split(squares.whole(), learning_rate.twin_learners);
            states.accumulate(learning_rate, parts * twin(unit * unit, unit * unit));
        } else if constexpr (kOptimizer == Optimizer::kAdam) {
            states.decay();
        }
        if (kOptimizer != Optimizer::kAdadelta) states.write(places);
    }

    Twin rate{};
    RowStates states;
    TwinLanes rates;
    TwinSums squares;
    Lanes pulls;
    Places places;
    float unit;
    float inverse_unit;
};

// One row of such a side, while it moves.
template <Optimizer kOptimizer, ExtraTerms kExtraTerms>
class GeneralRowUpdate {
public:
    DPMF_INLINE GeneralRowUpdate(const Rows& rows, bool non_negative, const GeneralUpdate<kOptimizer>& side,
                                 int lane)
        : error(side.pulls[lane]),
          rows_(rows),
          factors_(side.places.factors[lane]),
          head_rate_(side.rates.head(lane)),
          tail_rate_(side.rates.tail(lane)),
          lowest_(splat(non_negative ? 0 : -__builtin_inff())),
          unit_(side.unit),
          l1_in_units_(rows.l1 * side.inverse_unit),
          l2_in_units_(rows.l2 * side.inverse_unit),
          is_constrained_(non_negative || rows.l1 > 0) {}

    [[nodiscard]] DPMF_INLINE Vec at(ptrdiff_t d) const { return load_once(factors_ + d); }

    // Moves the factors `old`, at d, given the `partner` factors there.
    template <class Active>
    DPMF_INLINE void move(ptrdiff_t d, Active active, Vec old, Vec partner) {
        store(factors_ + d, descend(d, active, old, (error * partner) - old));
    }

    // The factors `old` after a step in their active lanes, along -gradient.
    template <class Active>
    DPMF_INLINE Vec descend(ptrdiff_t d, Active active, Vec old, Vec descent) {
        const bool in_head = d < kHead;
        const Vec rate = in_head ? head_rate_ : tail_rate_;
        const ptrdiff_t offset = factors_ + d - rows_.factors;
        if (kExtraTerms == ExtraTerms::kAny && rows_.centres != nullptr)
            descent += l2_in_units_ * load(rows_.centres + offset);

        if constexpr (kOptimizer == Optimizer::kAdagrad) {
            descent = active.keep(descent);
            squares_.add(in_head, d, descent * descent);
            const Vec moved = old + (rate * descent);
            if (kExtraTerms == ExtraTerms::kNone) return moved;
            return active.choose(kExtraTerms == ExtraTerms::kNonNegative
                                     ? greater(Vec{}, moved)
                                     : constrain(moved, rate * l1_in_units_, lowest_),
                                 old);
        } else {
            Vec first = load(rows_.first_moments + offset);
            Vec second = load(rows_.second_moments + offset);
            const Move<Vec> taken = move_by_moments<kOptimizer>(descent * unit_, rate, first, second);
            store(rows_.first_moments + offset, active.choose(first, load(rows_.first_moments + offset)));
            store(rows_.second_moments + offset, active.choose(second, load(rows_.second_moments + offset)));
            if (!is_constrained_) return old + active.keep(taken.change);
            return active.choose(constrain(old + taken.change, taken.rate * rows_.l1, lowest_), old);
        }
    }

    DPMF_INLINE void report(GeneralUpdate<kOptimizer>& side, int lane) const {
        if (kOptimizer == Optimizer::kAdagrad) side.squares.set(lane, true, squares_);
    }

    Vec error;  // these two are in the side's unit
    static constexpr float l2 = 1;

private:
    const Rows& rows_;
    float* factors_;
    Vec head_rate_;
    Vec tail_rate_;
    Vec lowest_;
    float unit_;
    float l1_in_units_;
    float l2_in_units_;
    bool is_constrained_;
    RowSum squares_;
};

// The fast form, for one side of a batch. With Adagrad and L2 alone, a new row is keep * row + take *
// partner. So its squared norm, and its gradient's, follow from the two rows' norms and their dot product,
// with no sum over the factors.
struct NormTrackingUpdate {
    explicit NormTrackingUpdate(const Rows& rows) : l2(twin(rows.l2, rows.l2)) {}

    DPMF_INLINE void begin(const LearningRate& learning_rate) {
        states.read(places);
        rate = states.rates<Optimizer::kAdagrad>(learning_rate);
        keep.set(twin(1, 1) - (rate * l2));
    }

    // `partner` is its squared norm before the update. Rounding can leave a tiny square negative.
    DPMF_INLINE void plan(const LearningRate& learning_rate, Twin partner, Twin product, Twin slope) {
        take.set(rate * slope);
        const Twin along_row = (slope * product) - (l2 * states.norms);  // -gradient . row
        const Twin along_partner = (slope * partner) - (l2 * product);
        const Twin squares = absolute((slope * along_partner) - (l2 * along_row));
        RowStates next = states;
        next.norms = absolute(next.norms + (rate * (along_row + along_row + (rate * squares))));
        next.accumulate(learning_rate, squares);
        next.write(places);
    }

    Twin l2;
    Twin rate{};
    RowStates states;
    TwinLanes keep;
    TwinLanes take;
    Places places;
};

}  // namespace
}  // namespace dpmf
