// Bayesian personalised ranking (Rendle et al., 2009) with row-wise Adagrad. An anchor row should score its
// positive row above a drawn negative one. Anchors are users for loss 10 and items for loss 11.
#pragma once

#include "kernels/losses.hpp"
#include "kernels/update.hpp"

namespace dpmf {
namespace {

template <bool kExtras>
class BprKernel {
public:
    static Totals run(const Step& step, const Rating* ratings, const int32_t* negatives, size_t count) {
        BprKernel kernel(step);
        for_each_batch(ratings, count, [&](size_t first, int size, auto full) __attribute__((always_inline)) {
            kernel.train_batch(ratings + first, negatives + first, decltype(full)::kSet ? kBatch : size);
        });
        return kernel.tally_.totals();
    }

private:
    using Moving = MovingRow<Variant<Optimizer::kAdagrad, Pruning::kNone, kExtras>>;

    struct Row {
        float* factors;
        float* history;
    };
    struct Triple {
        Row anchor;
        Row positive;
        Row negative;
        alignas(16) float rates[8];
    };

    explicit BprKernel(const Step& step)
        : step_(step),
          by_column_(step.loss == Loss::kColumnBpr),
          anchors_(by_column_ ? step.items : step.users),
          ranked_(by_column_ ? step.users : step.items),
          pair_rates_(step, anchors_, ranked_),
          negative_rates_(step, ranked_, ranked_) {}

    DPMF_INLINE static Row row(const Rows& rows, size_t index) {
        return {rows.factors + (index * rows.stride), rows.history + (2 * index)};
    }

    DPMF_INLINE void train_batch(const Rating* ratings, const int32_t* negatives, int count) {
        Triple triples[kBatch];
        Vec products[kBatch] = {};
#pragma GCC unroll 8
        for (int lane = 0; lane < kBatch; ++lane) {
            if (lane >= count) break;
            const int32_t user = ratings[lane].user;
            const int32_t item = ratings[lane].item & kMaxId;
            Triple& triple = triples[lane];
            triple.anchor = row(anchors_, by_column_ ? item : user);
            triple.positive = row(ranked_, by_column_ ? user : item);
            triple.negative = row(ranked_, negatives[lane]);
            store(triple.rates, pair_rates_.rates(triple.anchor.history, triple.positive.history));
            store(triple.rates + 4, negative_rates_.rates(triple.negative.history, triple.negative.history));
            for (int d = 0; d < step_.width; d += kLanes) {
                products[lane] += load(triple.anchor.factors + d) *
                                  (load(triple.positive.factors + d) - load(triple.negative.factors + d));
            }
        }

        const Outcome outcome = logistic(sum_each(products));
        tally_.add(outcome, count);
        tally_.add_factors(static_cast<int64_t>(count) * step_.width);

        float pulls[2][kPackLanes];
        store(pulls[0], outcome.slope * (1 / l2_divisor(anchors_)));
        store(pulls[1], outcome.slope * (1 / l2_divisor(ranked_)));
#pragma GCC unroll 1
        for (int lane = 0; lane < count; ++lane) update(triples[lane], pulls[0][lane], pulls[1][lane]);
    }

    DPMF_INLINE void update(const Triple& triple, float anchor_pull, float ranked_pull) {
        Moving anchor(step_, anchors_, triple.anchor.factors);
        Moving positive(step_, ranked_, triple.positive.factors);
        Moving negative(step_, ranked_, triple.negative.factors);
        const auto live = countdown(step_.slow_only ? kSlowFactors : kHead);

        const auto move = [&](int d, auto masked) __attribute__((always_inline)) {
            constexpr bool kMasked = decltype(masked)::kSet;
            const Vec a = anchor.at(d);
            const Vec p = positive.at(d);
            const Vec n = negative.at(d);
            anchor.template move<kMasked>(d, a, (anchor_pull * (p - n)) - a, live);
            positive.template move<kMasked>(d, p, (ranked_pull * a) - p, live);
            negative.template move<kMasked>(d, n, -(ranked_pull * a) - n, live);
        };

        anchor.begin_head(triple.rates[0], triple.rates[1]);
        positive.begin_head(triple.rates[2], triple.rates[3]);
        negative.begin_head(triple.rates[4], triple.rates[5]);
        for (int d = 0; d < kHead; d += kLanes) move(d, Flag<(kLanes > kSlowFactors)>{});
        anchor.begin_tail(triple.rates[1]);
        positive.begin_tail(triple.rates[3]);
        negative.begin_tail(triple.rates[5]);
        const int end = step_.slow_only ? 0 : step_.width;
        for (int d = kHead; d < end; d += kLanes) move(d, Flag<false>{});

        pair_rates_.advance(triple.anchor.history, triple.positive.history, anchor.norms_with(positive));
        negative_rates_.advance(triple.negative.history, triple.negative.history,
                                negative.norms_with(negative));
    }

    const Step step_;
    const bool by_column_;
    const Rows anchors_;
    const Rows ranked_;
    const RowRates<Optimizer::kAdagrad> pair_rates_;
    const RowRates<Optimizer::kAdagrad> negative_rates_;
    Tally tally_;
};

inline Totals train_bpr(const Step& step, const Rating* ratings, const int32_t* negatives, size_t count) {
    return needs_extras(step) ? BprKernel<true>::run(step, ratings, negatives, count)
                              : BprKernel<false>::run(step, ratings, negatives, count);
}

}  // namespace
}  // namespace dpmf
