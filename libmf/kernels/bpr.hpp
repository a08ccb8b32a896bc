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
        Rating spare_ratings[kBatch];
        int32_t spare_negatives[kBatch];
        for_each_batch(ratings, count, [&](size_t first, int size) DPMF_INLINE_LAMBDA {
            kernel.train_batch(padded(ratings + first, size, spare_ratings),
                               padded(negatives + first, size, spare_negatives), size);
        });
        return kernel.tally_.totals();
    }

private:
    using Moving = MovingRow<Optimizer::kAdagrad, kExtras>;

    // The anchors, the positives or the negatives of a batch.
    struct Role : MovingSide<Optimizer::kAdagrad> {
        explicit Role(const Rows& own_rows) : rows(own_rows) {}

        DPMF_INLINE const float* locate(ptrdiff_t lane, uint32_t row) { return places.set(lane, rows, row); }

        Lanes pulls;
        const Rows rows;
        Places places;
    };

    explicit BprKernel(const Step& step)
        : anchors_(step.loss == Loss::kColumnBpr ? step.items : step.users),
          positives_(step.loss == Loss::kColumnBpr ? step.users : step.items),
          negatives_(positives_.rows),
          step_(step) {}

    DPMF_INLINE void train_batch(const Rating* ratings, const int32_t* negatives, int count) {
        take_margins(ratings, negatives);
        const Outcome outcome = logistic(margins_.totals());
        tally_.add(outcome, count);
        tally_.add_factors(static_cast<int64_t>(count) * step_.width);

        Role* const roles[] = {&anchors_, &positives_, &negatives_};
#pragma GCC unroll 3
        for (Role* role : roles) {
            role->begin(pace_, role->rows, role->places);
            role->pulls.set(outcome.slope * (1 / l2_divisor(role->rows)));
        }
        update(count, step_.slow_only ? kSlowFactors : step_.width);
#pragma GCC unroll 3
        for (Role* role : roles) role->end(pace_, role->rows, role->places);
    }

    DPMF_PASS void take_margins(const Rating* ratings, const int32_t* negatives) {
        const bool by_column = step_.loss == Loss::kColumnBpr;
        for (ptrdiff_t lane = 0; lane < kBatch; ++lane) {
            const int32_t user = ratings[lane].user;
            const int32_t item = ratings[lane].item & kMaxId;
            const float* anchor = anchors_.locate(lane, by_column ? item : user);
            const float* positive = positives_.locate(lane, by_column ? user : item);
            const float* negative = negatives_.locate(lane, negatives[lane]);
            Vec margin{};
            const auto add = [&](ptrdiff_t d) DPMF_INLINE_LAMBDA {
                margin += load(anchor + d) * (load(positive + d) - load(negative + d));
            };
            for_each_vector<0>(step_.width, add, add);
            margins_.set(lane, margin);
        }
    }

    DPMF_PASS void update(int count, int width) {
        const Rows anchor_rows = anchors_.rows;
        const Rows ranked_rows = positives_.rows;
        const bool non_negative = step_.non_negative;
        const Live live(width);
        for (int lane = 0; lane < count; ++lane) {
            Moving anchor(anchor_rows, non_negative, anchors_.places.factors[lane], anchors_.rates, lane);
            Moving positive(ranked_rows, non_negative, positives_.places.factors[lane], positives_.rates,
                            lane);
            Moving negative(ranked_rows, non_negative, negatives_.places.factors[lane], negatives_.rates,
                            lane);
            const Vec anchor_pull = anchors_.pulls[lane];
            const Vec ranked_pull = positives_.pulls[lane];
            const auto mover = [&](auto in_head) DPMF_INLINE_LAMBDA {
                return [&](ptrdiff_t d) DPMF_INLINE_LAMBDA {
                    constexpr bool kInHead = decltype(in_head)::kSet;
                    constexpr bool kMasked = kInHead && kLanes > kSlowFactors;
                    const Vec a = anchor.at(d);
                    const Vec p = positive.at(d);
                    const Vec n = negative.at(d);
                    anchor.template move<kInHead, kMasked>(d, a, (anchor_pull * (p - n)) - a, live);
                    positive.template move<kInHead, kMasked>(d, p, (ranked_pull * a) - p, live);
                    negative.template move<kInHead, kMasked>(d, n, -(ranked_pull * a) - n, live);
                };
            };
            for_each_vector<0>(width, mover(Flag<true>{}), mover(Flag<false>{}));
            anchor.report(anchors_.squares, lane);
            positive.report(positives_.squares, lane);
            negative.report(negatives_.squares, lane);
        }
    }

    Role anchors_;
    Role positives_;
    Role negatives_;
    Sums margins_;
    Tally tally_;
    const Step step_;
    const Pace pace_{step_};
};

inline Totals train_bpr(const Step& step, const Rating* ratings, const int32_t* negatives, size_t count) {
    return step.has_extras ? BprKernel<true>::run(step, ratings, negatives, count)
                           : BprKernel<false>::run(step, ratings, negatives, count);
}

}  // namespace
}  // namespace dpmf
