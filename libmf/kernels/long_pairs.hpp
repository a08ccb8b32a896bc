// The paper's rule with a vector of one row's factors at a time. It serves long pairs, and the optimizers and
// constraints that do not fit a narrow row.
#pragma once

#include "kernels/algorithms.hpp"
#include "kernels/losses.hpp"
#include "kernels/update.hpp"

namespace dpmf {
namespace {

// A Pair of algorithms.hpp.
class LongPair {
public:
    using Factors = Vec;

    // `length` is that which Algorithm 2 found, or 0 before it.
    DPMF_INLINE LongPair(float* p, float* q, int width, int length = 0)
        : p_(p), q_(q), width_(width), length_(length) {}

    template <class Body>
    DPMF_INLINE void for_each_factor(const Body& body) {
        body(0, load_once(p_), load_once(q_));
        for (int t = kLanes; t == length_ && t < width_; t += kLanes)
            body(t, load_once(p_ + t), load_once(q_ + t));
    }

    DPMF_INLINE Mask<Vec> break_if(int t, Mask<Vec> insignificant) {
        const int passed = count_before(insignificant);
        length_ = t + passed;
        return first_lanes(passed);
    }

    template <class Body>
    DPMF_INLINE void for_each_factor_before_break(const Body& body) {
        const auto visit = [&](int t) DPMF_INLINE_LAMBDA {
            Vec p = load_once(p_ + t);
            Vec q = load_once(q_ + t);
            body(t, p, q, RowLength(length_).at(t));
            store(p_ + t, p);
            store(q_ + t, q);
        };
        if (length_ > 0) visit(0);
        for (int t = kLanes; t < length_; t += kLanes) visit(t);
    }

    // Where both thresholds are 0, not even the rows' padding breaks the loop.
    [[nodiscard]] DPMF_INLINE int length() const { return lesser(length_, width_); }

private:
    float* p_;
    float* q_;
    int width_;
    int length_;
};

// A batch takes all its dot products, goes through the loss once, and then makes all its updates.
template <Optimizer kOptimizer, Extras kExtras>
class LongPairKernel {
public:
    static Totals run(const Step& step, const Rating* ratings, size_t count) {
        LongPairKernel kernel(step);
        for_each_padded_batch(ratings, count, [&](const Rating* batch, int size) DPMF_INLINE_LAMBDA {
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
        for (ptrdiff_t lane = 0; lane < kBatch; ++lane) {
            users_.places.set(lane, users, ratings[lane].user);
            items_.places.set(lane, items, item_of(ratings[lane]));
            LongPair pair(users_.places.factors[lane], items_.places.factors[lane], width);
            products_.set(lane, pruned_product(pair, users.threshold, items.threshold));
            lengths_[lane] = pair.length();
        }
    }

    DPMF_PASS void plan(const Rating* ratings, int count) {
        const Outcome outcome =
            evaluate(step_.loss, values_of(ratings), biases_.add_to(products_.totals(), step_, ratings));
        errors_.set(outcome.slope);
        users_.begin(pace_);
        items_.begin(pace_);
        tally_.add(outcome, count);
        biases_.move<kOptimizer>(step_, outcome.slope, slow_of(users_.rate), slow_of(items_.rate));
    }

    DPMF_PASS void update(int count) {
        const Rows users = step_.users;
        const Rows items = step_.items;
        const int width = step_.width;
        for (ptrdiff_t lane = 0; lane < count; ++lane) {
            LongPair pair(users_.places.factors[lane], items_.places.factors[lane], width, lengths_[lane]);
            MovingRow<kOptimizer, kExtras> user(users, step_.non_negative, users_, lane);
            MovingRow<kOptimizer, kExtras> item(items, step_.non_negative, items_, lane);
            pruned_update(pair, errors_[lane], users.l2, items.l2, user, item);
            user.report(users_, lane);
            item.report(items_, lane);
        }
        tally_.add_lengths(load<BitsOf<Pack>>(lengths_), count);
    }

    DPMF_PASS void finish() {
        users_.end(pace_);
        items_.end(pace_);
    }

    const Step step_;
    const Pace pace_{step_};
    MovingSide<kOptimizer> users_{1.0F};
    MovingSide<kOptimizer> items_{1.0F};
    Sums products_;
    Lanes errors_;
    BatchBiases biases_;
    Tally tally_{step_.loss};
    int lengths_[kPackLanes] = {};
};

}  // namespace
}  // namespace dpmf
