// The paper's rule on pairs of any length, a vector of each row's factors at a time.
#pragma once

#include <type_traits>

#include "kernels/algorithms.hpp"
#include "kernels/losses.hpp"
#include "kernels/update.hpp"

namespace dpmf {
namespace {

// A Pair of algorithms.hpp. It always goes through kUsual factors: masking a few lanes costs less than
// mispredicting where each pair ends.
template <int kUsual>
class LongPair {
public:
    using Factors = Vec;

    // `length` is that which Algorithm 2 found, or 0 before it.
    DPMF_INLINE LongPair(float* p, float* q, int width, int length = 0)
        : p_(p), q_(q), width_(width), length_(length) {}

    template <class Body>
    DPMF_INLINE void for_each_factor(const Body& body) {
#pragma GCC unroll 4
        for (int t = 0; t < kUsual; t += kLanes) body(t);
        if (kUsual > 0 && length_ < kUsual) [[likely]]
            return;
        for (int t = kUsual; t <= length_ && t < width_; t += kLanes) body(t);
    }

    [[nodiscard]] DPMF_INLINE Vec p(int t) const { return load_once(p_ + t); }
    [[nodiscard]] DPMF_INLINE Vec q(int t) const { return load_once(q_ + t); }
    DPMF_INLINE void set_p(int t, Vec factors) { store(p_ + t, factors); }
    DPMF_INLINE void set_q(int t, Vec factors) { store(q_ + t, factors); }

    DPMF_INLINE Mask<Vec> break_if(int t, Mask<Vec> insignificant) {
        const int passed = count_before(insignificant) & -static_cast<int>(length_ == t);
        length_ += passed;
        return first_lanes(passed);
    }
    [[nodiscard]] DPMF_INLINE Mask<Vec> before_break(int t) const { return RowLength(length_).at(t); }

    // It can run into the rows' padding, but only where both thresholds are 0.
    [[nodiscard]] DPMF_INLINE int length() const { return length_; }

private:
    float* p_;
    float* q_;
    int width_;
    int length_;
};

// One side of a batch under Adagrad without twin learners, or under SGD. It does MovingSide's job on one
// number a row, where that takes four.
struct AdagradSide {
    struct Row : AdagradStep<Vec> {
        DPMF_INLINE Row(const Rows& /*rows*/, bool /*non_negative*/, const AdagradSide& side, int lane)
            : AdagradStep<Vec>{side.rates[lane]} {}
        DPMF_INLINE void report(AdagradSide& side, int lane) const { side.squares.set(lane, squares); }
    };

    explicit AdagradSide(float /*unit*/) {}

    DPMF_INLINE void begin(const Pace& pace) {
        accumulators = collect([&](int lane) DPMF_INLINE_LAMBDA { return places.histories[lane]->slow; });
        const Pack own_rate = slow_of(pace.rate) / square_root(accumulators);
        rates.set(own_rate);
    }

    // Lane 0 goes last, over whatever its copies in the padding wrote.
    DPMF_INLINE void end(const Pace& pace) const {
        float grown[kPackLanes];
        store(grown, accumulators + (squares.totals() * slow_of(pace.share)));
        asm("" : "+m"(grown));  // copying from memory is cheaper than taking the vector apart
#pragma GCC unroll 8
        for (int lane = kBatch - 1; lane >= 0; --lane) places.histories[lane]->slow = grown[lane];
    }

    Twin rate{};  // Adagrad's biases have their own
    Sums squares;
    Pack accumulators{};
    Lanes rates;
    Places places;
};

// A batch takes all its dot products, goes through the loss once, and then makes all its updates.
template <Optimizer kOptimizer, class Side, class Row, int kUsual>
class LongPairKernel {
public:
    static Totals run(const Step& step, const Rating* ratings, size_t count) {
        LongPairKernel kernel(step);
        Rating spare[kBatch];
        for_each_batch(ratings, count, [&](size_t first, int size) DPMF_INLINE_LAMBDA {
            const Rating* batch = padded(ratings + first, size, spare);
            kernel.take_products(batch);
            kernel.plan(batch, size);
            kernel.update(size);
            kernel.finish();
        });
        return kernel.tally_.totals();
    }

private:
    explicit LongPairKernel(const Step& step) : step_(step) {}

    DPMF_PASS void take_products(const Rating* ratings) {
        const Rows users = step_.users;
        const Rows items = step_.items;
        const int width = step_.width;
#pragma GCC unroll 8
        for (ptrdiff_t lane = 0; lane < kBatch; ++lane) {
            users_.places.set(lane, users, ratings[lane].user);
            items_.places.set(lane, items, item_of(ratings[lane]));
            LongPair<kUsual> pair(users_.places.factors[lane], items_.places.factors[lane], width);
            products_.set(lane, pruned_product(pair, users.threshold, items.threshold));
            lengths_[lane] = pair.length();
        }
    }

    DPMF_PASS void plan(const Rating* ratings, int count) {
        users_.begin(pace_);
        items_.begin(pace_);
        const Outcome outcome =
            evaluate(step_.loss, values_of(ratings), biases_.add_to(products_.totals(), step_, ratings));
        errors_.set(outcome.slope);
        tally_.add(outcome, count);
        biases_.move<kOptimizer>(step_, outcome.slope, slow_of(users_.rate), slow_of(items_.rate));
    }

    DPMF_PASS void update(int count) {
        const Rows users = step_.users;
        const Rows items = step_.items;
        const int width = step_.width;
        for (ptrdiff_t lane = 0; lane < count; ++lane) {
            LongPair<kUsual> pair(users_.places.factors[lane], items_.places.factors[lane], width,
                                  lengths_[lane]);
            Row user(users, step_.non_negative, users_, lane);
            Row item(items, step_.non_negative, items_, lane);
            pruned_update(pair, errors_[lane], users.l2, items.l2, user, item);
            user.report(users_, lane);
            item.report(items_, lane);
        }
        tally_.add_lengths(lesser(load<BitsOf<Pack>>(lengths_), width + BitsOf<Pack>{}), count);
    }

    DPMF_PASS void finish() {
        users_.end(pace_);
        items_.end(pace_);
    }

    const Step step_;
    const Pace pace_{step_};
    Side users_{1.0F};
    Side items_{1.0F};
    Sums products_;
    Lanes errors_;
    BatchBiases biases_;
    Tally tally_{step_.loss};
    int lengths_[kPackLanes] = {};
};

template <Optimizer kOptimizer, class Side, class Row>
Totals train_at_usual_width(const Step& step, const Rating* ratings, size_t count) {
    if constexpr (kLanes > 1) {
        if (kLanes < 16 && step.usual_width > kSlowFactors)
            return LongPairKernel<kOptimizer, Side, Row, 16>::run(step, ratings, count);
        if (step.width > 0) return LongPairKernel<kOptimizer, Side, Row, kHead>::run(step, ratings, count);
    }
    return LongPairKernel<kOptimizer, Side, Row, 0>::run(step, ratings, count);
}

template <Optimizer kOptimizer, Extras kExtras>
Totals train_long_pairs(const Step& step, const Rating* ratings, size_t count) {
    if (kExtras == Extras::kNone && !step.twin_learners)
        return train_at_usual_width<Optimizer::kAdagrad, AdagradSide, AdagradSide::Row>(step, ratings, count);
    return train_at_usual_width<kOptimizer, MovingSide<kOptimizer>, MovingRow<kOptimizer, kExtras>>(
        step, ratings, count);
}

}  // namespace
}  // namespace dpmf
