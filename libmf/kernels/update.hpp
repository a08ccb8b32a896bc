// Equations 5 and 6, in a form for any optimizer and constraint, and in faster ones for the usual cases.
#pragma once

#include "kernels/optimizers.hpp"

namespace dpmf {
namespace {

// L1's proximal step, then the projection of --nmf.
DPMF_INLINE Vec constrain(Vec factors, Vec shrinkage, Vec lowest) {
    return greater(lowest, factors - lesser(greater(factors, -shrinkage), shrinkage));
}

// The smallest magnitude that a batch's updates have left on each side. With its sign bit set, a float's bits
// order as its magnitude does and stay under -1, so one OR both drops the sign and masks a lane.
class SmallestFactors {
public:
    DPMF_INLINE void add(const Live& live, ptrdiff_t d, Vec p, Vec q) {
        const BitsOf<Vec> mask = live.choose(d, BitsOf<Vec>{}, ~BitsOf<Vec>{}) | INT32_MIN;
        p_ = lesser(bits(p) | mask, p_);
        q_ = lesser(bits(q) | mask, q_);
    }

    [[nodiscard]] DPMF_INLINE bool are_insignificant(const Step& step) const {
        return any_negative(
            lesser(magnitude(p_) - step.users.threshold, magnitude(q_) - step.items.threshold));
    }

private:
    DPMF_INLINE static Vec magnitude(BitsOf<Vec> smallest) { return -__builtin_bit_cast(Vec, smallest); }

    BitsOf<Vec> p_ = bits(splat(-__builtin_inff()));
    BitsOf<Vec> q_ = p_;
};

// The general form, for one side of a batch. It works with -gradient / l2 = pull * partner - row, which is a
// single multiply-add, and sums its squares for Adagrad.
template <Optimizer kOptimizer>
struct MovingSide {
    explicit MovingSide(const Rows& rows) : l2(l2_divisor(rows)), inverse_l2(1 / l2) {}

    DPMF_INLINE void begin(const Pace& pace) {
        histories.read(places);
        rate = histories.template rates<kOptimizer>(pace);
        rates.set(kOptimizer == Optimizer::kAdagrad ? rate * twin(l2, l2) : rate);
    }

    DPMF_INLINE void aim(Pack slope) { pulls.set(slope * inverse_l2); }

    DPMF_INLINE void end(const Pace& pace) {
        if constexpr (kOptimizer == Optimizer::kAdagrad) {
            const Twin parts = squares.split(squares.whole(), pace.twin_learners);
            histories.accumulate(pace, parts * twin(l2 * l2, l2 * l2));
        } else if constexpr (kOptimizer == Optimizer::kAdam) {
            histories.decay();
        }
        if (kOptimizer != Optimizer::kAdadelta) histories.write(places);
    }

    Twin rate{};
    Histories histories;
    TwinLanes rates;
    TwinSums squares;
    Lanes pulls;
    Places places;
    float l2;
    float inverse_l2;
};

// One row of such a side, while it moves.
template <Optimizer kOptimizer, Extras kExtras>
class MovingRow {
public:
    DPMF_INLINE MovingRow(const Rows& rows, bool non_negative, const MovingSide<kOptimizer>& side, int lane)
        : rows_(rows),
          factors_(side.places.factors[lane]),
          pull_(side.pulls[lane]),
          head_rate_(side.rates.head(lane)),
          tail_rate_(side.rates.tail(lane)),
          lowest_(splat(non_negative ? 0 : -__builtin_inff())) {}

    [[nodiscard]] DPMF_INLINE Vec at(ptrdiff_t d) const { return load_once(factors_ + d); }

    // Moves the factors `old`, at d, given the `partner` factors there. If kMasked, only the live lanes
    // change.
    template <bool kInHead, bool kMasked>
    DPMF_INLINE Vec move(ptrdiff_t d, Vec old, Vec partner, const Live& live) {
        const auto masked = [&](Vec changed, Vec unchanged) DPMF_INLINE_LAMBDA {
            return kMasked ? live.choose(d, changed, unchanged) : changed;
        };
        const Vec rate = kInHead ? head_rate_ : tail_rate_;
        const ptrdiff_t offset = factors_ + d - rows_.factors;
        Vec direction = (pull_ * partner) - old;
        if (kExtras == Extras::kAny && rows_.centres != nullptr) direction += load(rows_.centres + offset);

        Vec moved;
        if constexpr (kOptimizer == Optimizer::kAdagrad) {
            direction = masked(direction, Vec{});
            squares_.add(kInHead, d, direction * direction);
            moved = old + (rate * direction);
            if (kExtras == Extras::kNonNegative) moved = masked(greater(Vec{}, moved), old);
            if (kExtras == Extras::kAny) moved = masked(constrain(moved, rate * l1_over_l2_, lowest_), old);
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

    DPMF_INLINE void report(MovingSide<kOptimizer>& side, int lane) const {
        if (kOptimizer == Optimizer::kAdagrad) side.squares.set(lane, true, squares_);
    }

private:
    const Rows& rows_;
    float* factors_;
    Vec pull_;
    Vec head_rate_;
    Vec tail_rate_;
    Vec lowest_;
    float l1_over_l2_ = rows_.l1 / l2_divisor(rows_);
    RowSum squares_;
};

// The fast form, for one side of a batch. With Adagrad and L2 alone, a new row is keep * row + take *
// partner. So its squared norm, and its gradient's, follow from the two rows' norms and their dot product,
// with no sum over the factors.
struct MixingSide {
    explicit MixingSide(const Rows& rows) : l2(twin(rows.l2, rows.l2)) {}

    DPMF_INLINE void begin(const Pace& pace) {
        histories.read(places);
        rate = histories.rates<Optimizer::kAdagrad>(pace);
        keep.set(twin(1, 1) - (rate * l2));
    }

    // `partner` is its squared norm before the update. Rounding can leave a tiny square negative.
    DPMF_INLINE void plan(const Pace& pace, Twin partner, Twin product, Twin slope) {
        take.set(rate * slope);
        const Twin along_row = (slope * product) - (l2 * histories.norms);  // -gradient . row
        const Twin along_partner = (slope * partner) - (l2 * product);
        const Twin squares = absolute((slope * along_partner) - (l2 * along_row));
        Histories next = histories;
        next.norms = absolute(next.norms + (rate * (along_row + along_row + (rate * squares))));
        next.accumulate(pace, squares);
        next.write(places);
    }

    Twin l2;
    Twin rate{};
    Histories histories;
    TwinLanes keep;
    TwinLanes take;
    Places places;
};

// The fast form under the paper's rule. Each pair has its own length, so the norms cannot be kept, and are
// summed beside the dot product. That pays only without twin learners, which would need six sums.
struct SummingSide {
    struct RowLanes : Lanes {
        [[nodiscard]] DPMF_INLINE Vec head(ptrdiff_t lane) const { return (*this)[lane]; }
        [[nodiscard]] DPMF_INLINE Vec tail(ptrdiff_t lane) const { return (*this)[lane]; }
    };

    explicit SummingSide(const Rows& rows) : l2(splat<Pack>(rows.l2)) {}

    DPMF_INLINE void begin(const Pace& pace) {
        total = collect([&](int lane) DPMF_INLINE_LAMBDA { return places.histories[lane]->slow; });
        const Pack own_rate = slow_of(pace.rate) / square_root(total);
        rate = twin(own_rate, own_rate);
        norm = norm_terms.totals();
        keep.set(1 - (own_rate * l2));
    }

    DPMF_INLINE void plan(const Pace& pace, Pack partner, Pack product, Pack slope) {
        take.set(slow_of(rate) * slope);
        const Pack along_row = (slope * product) - (l2 * norm);
        const Pack along_partner = (slope * partner) - (l2 * product);
        const Pack squares = absolute((slope * along_partner) - (l2 * along_row));
        const Pack next = total + (squares * slow_of(pace.share));
#pragma GCC unroll 8
        for (int lane = kBatch - 1; lane >= 0; --lane) places.histories[lane]->slow = next[lane];
    }

    Twin rate{};
    Sums norm_terms;
    Pack l2;
    Pack total{};
    Pack norm{};
    RowLanes keep;
    RowLanes take;
    Places places;
};

}  // namespace
}  // namespace dpmf
