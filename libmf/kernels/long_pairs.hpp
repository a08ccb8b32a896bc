// The paper's rule with a vector of one row's factors at a time. It serves long pairs, and the optimizers and
// constraints that do not fit a narrow row.
#pragma once

#include "kernels/algorithms.hpp"
#include "kernels/losses.hpp"
#include "kernels/update.hpp"

namespace dpmf {
namespace {

// A Pair of algorithms.hpp, which goes through `width` factors as for_each_vector does.
//
// A pair nearly always breaks where it did last time, at `length`. Masking by that keeps the comparisons out
// of the way of the arithmetic. If they find an earlier break, the product is wrong and has to be taken
// again.
template <int kWidth>
class LongPair {
public:
    using Factors = Vec;

    DPMF_INLINE LongPair(float* p, float* q, int width, int length)
        : p_(p), q_(q), width_(width), length_(length) {}

    template <class Body>
    DPMF_INLINE void for_each_factor(const Body& body) {
        const auto visit = [&](ptrdiff_t t)
                               DPMF_INLINE_LAMBDA { body(t, load_once(p_ + t), load_once(q_ + t)); };
        for_each_vector<kWidth>(width_, visit, visit);
    }

    DPMF_INLINE Mask<Vec> break_if(int t, Mask<Vec> insignificant) {
        earlier_breaks_ = earlier_breaks_ | (insignificant & length_.at(t));
        return length_.at(t);
    }

    [[nodiscard]] DPMF_INLINE bool breaks_earlier() const { return earlier_breaks_.any(); }

    template <class Body>
    DPMF_INLINE void for_each_factor_before_break(const Body& body) {
        const auto visit = [&](ptrdiff_t t) DPMF_INLINE_LAMBDA {
            Vec p = load_once(p_ + t);
            Vec q = load_once(q_ + t);
            body(t, p, q, length_.at(t));
            store(p_ + t, p);
            store(q_ + t, q);
        };
        for_each_vector<kWidth>(width_, visit, visit);
    }

private:
    float* p_;
    float* q_;
    int width_;
    RowLength length_;
    Mask<Vec> earlier_breaks_{};
};

// Ends a row at its first insignificant factor.
DPMF_INLINE void shorten(const Rows& rows, size_t row) {
    const float* factors = rows.factors + (row * rows.stride);
    int length = 0;
    while (length < rows.lengths[row] && !is_insignificant(factors[length], rows.threshold).any()) ++length;
    rows.lengths[row] = static_cast<uint16_t>(length);
}

// A batch takes all its dot products, goes through the loss once, and then makes all its updates.
// `Update` is a GeneralUpdate or an AdagradUpdate, and `Row` one of its rows.
template <Optimizer kOptimizer, class Update, class Row>
class LongPairKernel {
public:
    static Totals run(const SgdStep& step, const Rating* ratings, size_t count) {
        LongPairKernel kernel(step);
        for_each_padded_batch(ratings, count, [&](const Rating* batch, int size) DPMF_INLINE_LAMBDA {
            kernel.train_batch(batch, size);
        });
        return kernel.loss_sum_.totals();
    }

private:
    // Masking a few vectors costs less than mispredicting each pair's loop, but for the roots and divisions
    // of AdaDelta and Adam.
    static constexpr bool kSharesWidth = kOptimizer == Optimizer::kAdagrad;
    static constexpr int kWidest = kSharesWidth ? 48 : 0;  // up to here there is straight code

    explicit LongPairKernel(const SgdStep& step) : step_(step) {}

    DPMF_INLINE void train_batch(const Rating* ratings, int count) {
        int width = 0;
#pragma GCC unroll 8
        for (int lane = 0; lane < kBatch; ++lane) width = greater(width, look_up_length(ratings, lane));
        with_width<kWidest>(width, [&]<int kWidth>() DPMF_INLINE_LAMBDA {
            if (const unsigned lanes = take_products<kWidth>(ratings, width)) retake_products(ratings, lanes);
            plan(ratings, count);
            update<kWidth>(count, width);
        });
        finish(count);
    }

    DPMF_INLINE int look_up_length(const Rating* ratings, int lane) {
        return lengths_[lane] = lesser<int>(step_.users.lengths[ratings[lane].user],
                                            step_.items.lengths[item_of(ratings[lane])]);
    }

    template <int kWidth>
    [[nodiscard]] DPMF_INLINE LongPair<kWidth> pair_in(ptrdiff_t lane, int width) const {
        return {users_.places.factors[lane], items_.places.factors[lane], width, lengths_[lane]};
    }

    // Returns a bit for each lane whose pair has become shorter.
    template <int kWidth>
    DPMF_PASS unsigned take_products(const Rating* ratings, int width) {
        const Rows users = step_.users;
        const Rows items = step_.items;
        unsigned shorter = 0;
        for (ptrdiff_t lane = 0; lane < kBatch; ++lane) {
            users_.places.set(lane, users, ratings[lane].user);
            items_.places.set(lane, items, item_of(ratings[lane]));
            LongPair<kWidth> pair = pair_in<kWidth>(lane, width);
            products_.set(lane, pruned_product(pair, users.threshold, items.threshold));
            if (pair.breaks_earlier()) [[unlikely]]
                shorter |= 1U << lane;
        }
        return shorter;
    }

    DPMF_PASS void retake_products(const Rating* ratings, unsigned lanes) {
        for (; lanes != 0; lanes &= lanes - 1) {
            const int lane = __builtin_ctz(lanes);
            shorten(step_.users, ratings[lane].user);
            shorten(step_.items, item_of(ratings[lane]));
            LongPair<0> pair = pair_in<0>(lane, look_up_length(ratings, lane));
            products_.set(lane, pruned_product(pair, step_.users.threshold, step_.items.threshold));
        }
    }

    DPMF_PASS void plan(const Rating* ratings, int count) {
        const Outcome outcome =
            evaluate(step_.loss, values_of(ratings), biases_.add_to(products_.totals(), step_, ratings));
        errors_.set(outcome.slope);
        users_.begin(learning_rate_);
        items_.begin(learning_rate_);
        loss_sum_.add(outcome, count);
        biases_.move<kOptimizer>(step_, outcome.slope, slow_of(users_.rate), slow_of(items_.rate));
    }

    template <int kWidth>
    DPMF_PASS void update(int count, int width) {
        const Rows users = step_.users;
        const Rows items = step_.items;
        for (ptrdiff_t lane = 0; lane < count; ++lane) {
            if (!kSharesWidth && lengths_[lane] == 0) continue;
            LongPair<kWidth> pair = pair_in<kWidth>(lane, kSharesWidth ? width : lengths_[lane]);
            Row user(users, step_.non_negative, users_, lane);
            Row item(items, step_.non_negative, items_, lane);
            pruned_update(pair, errors_[lane], users.l2, items.l2, user, item);
            user.report(users_, lane);
            item.report(items_, lane);
        }
    }

    DPMF_PASS void finish(int count) {
        users_.end(learning_rate_);
        items_.end(learning_rate_);
        loss_sum_.add_lengths(load<BitsOf<Pack>>(lengths_), count);
    }

    const SgdStep step_;
    const LearningRate learning_rate_{step_};
    Update users_{1.0F};
    Update items_{1.0F};
    Sums products_;
    Lanes errors_;
    BatchBiases biases_;
    LossSum loss_sum_{step_.loss};
    int lengths_[kPackLanes] = {};
};

template <Optimizer kOptimizer, ExtraTerms kExtraTerms>
Totals train_long_pairs(const SgdStep& step, const Rating* ratings, size_t count) {
    if (kOptimizer == Optimizer::kAdagrad && kExtraTerms == ExtraTerms::kNone && !step.twin_learners)
        return LongPairKernel<Optimizer::kAdagrad, AdagradUpdate, AdagradRowUpdate>::run(step, ratings,
                                                                                         count);
    return LongPairKernel<kOptimizer, GeneralUpdate<kOptimizer>,
                          GeneralRowUpdate<kOptimizer, kExtraTerms>>::run(step, ratings, count);
}

}  // namespace
}  // namespace dpmf
