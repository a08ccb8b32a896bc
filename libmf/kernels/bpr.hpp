// Bayesian personalised ranking (Rendle et al., 2009) with row-wise Adagrad. An anchor row should score its
// positive row above a drawn negative one. Anchors are users for loss 10 and items for loss 11.
#pragma once

#include "kernels/losses.hpp"
#include "kernels/update.hpp"

namespace dpmf {
namespace {

template <ExtraTerms kExtraTerms>
class BprKernel {
public:
    static Totals run(const SgdStep& step, const Rating* ratings, const int32_t* negatives, size_t count) {
        BprKernel kernel(step);
        Rating spare_ratings[kBatch];
        int32_t spare_negatives[kBatch];
        for (BatchCursor batch(ratings, count); batch.advance();) {
            const int32_t* own_negatives = negatives + (batch.ratings() - ratings);
            kernel.train_batch(padded(batch.ratings(), batch.size(), spare_ratings),
                               padded(own_negatives, batch.size(), spare_negatives), batch.size());
        }
        return kernel.loss_sum_.totals();
    }

private:
    using Update = GeneralUpdate<Optimizer::kAdagrad>;
    using Row = GeneralRowUpdate<Optimizer::kAdagrad, kExtraTerms>;

    explicit BprKernel(const SgdStep& step) : step_(step) {}

    DPMF_INLINE void train_batch(const Rating* ratings, const int32_t* negatives, int count) {
        locate(ratings, negatives);
        with_width<kExtraTerms == ExtraTerms::kNone ? 64 : 0>(
            step_.width, [&]<int kWidth>() DPMF_INLINE_LAMBDA {
                take_margins<kWidth>();
                plan(count);
                step_.slow_only ? update<kHead>(count, kSlowFactors) : update<kWidth>(count, step_.width);
            });
        finish();
    }

    DPMF_PASS void locate(const Rating* ratings, const int32_t* negatives) {
#pragma GCC unroll 8
        for (int lane = 0; lane < kBatch; ++lane) {
            const int32_t user = ratings[lane].user;
            const int32_t item = ratings[lane].item & kMaxId;
            anchors_.places.set(lane, anchor_rows_, by_column_ ? item : user);
            positives_.places.set(lane, ranked_rows_, by_column_ ? user : item);
            negatives_.places.set(lane, ranked_rows_, negatives[lane]);
        }
        anchors_.begin(learning_rate_);
        positives_.begin(learning_rate_);
        negatives_.begin(learning_rate_);
    }

    template <int kWidth>
    DPMF_PASS void take_margins() {
        for (ptrdiff_t lane = 0; lane < kBatch; ++lane) {
            const float* anchor = anchors_.places.factors[lane];
            const float* positive = positives_.places.factors[lane];
            const float* negative = negatives_.places.factors[lane];
            Vec margin{};
            const auto add = [&](ptrdiff_t d) DPMF_INLINE_LAMBDA {
                margin += load(anchor + d) * (load(positive + d) - load(negative + d));
            };
            for_each_vector<kWidth>(step_.width, add, add);
            margins_.set(lane, margin);
        }
    }

    DPMF_PASS void plan(int count) {
        const Outcome outcome = logistic(margins_.totals());
        anchors_.aim(outcome.slope);
        positives_.aim(outcome.slope);
        negatives_.aim(-outcome.slope);
        loss_sum_.add(outcome, count);
        loss_sum_.add_factors(static_cast<int64_t>(count) * step_.width);
    }

    template <int kWidth>
    DPMF_PASS void update(int count, int width) {
        const Rows anchor_rows = anchor_rows_;
        const Rows ranked_rows = ranked_rows_;
        const bool non_negative = step_.non_negative;
        const RowLength length(width);
        for (int lane = 0; lane < count; ++lane) {
            Row anchor(anchor_rows, non_negative, anchors_, lane);
            Row positive(ranked_rows, non_negative, positives_, lane);
            Row negative(ranked_rows, non_negative, negatives_, lane);
            const auto mover = [&](auto in_head) DPMF_INLINE_LAMBDA {
                return [&](ptrdiff_t d) DPMF_INLINE_LAMBDA {
                    const auto active = length.at < decltype(in_head)::kSet && (kLanes > kSlowFactors) > (d);
                    const Vec a = anchor.at(d);
                    const Vec p = positive.at(d);
                    const Vec n = negative.at(d);
                    anchor.move(d, active, a, p - n);
                    positive.move(d, active, p, a);
                    negative.move(d, active, n, a);
                };
            };
            for_each_vector<kWidth>(width, mover(Flag<true>{}), mover(Flag<false>{}));
            anchor.report(anchors_, lane);
            positive.report(positives_, lane);
            negative.report(negatives_, lane);
        }
    }

    DPMF_PASS void finish() {
        anchors_.end(learning_rate_);
        positives_.end(learning_rate_);
        negatives_.end(learning_rate_);
    }

    const SgdStep step_;
    const bool by_column_ = step_.loss == Loss::kColumnBpr;
    const Rows anchor_rows_ = by_column_ ? step_.items : step_.users;
    const Rows ranked_rows_ = by_column_ ? step_.users : step_.items;
    const LearningRate learning_rate_{step_};
    Update anchors_{anchor_rows_};
    Update positives_{ranked_rows_};
    Update negatives_{ranked_rows_};
    Sums margins_;
    LossSum loss_sum_{step_.loss};
};

inline Totals train_bpr(const SgdStep& step, const Rating* ratings, const int32_t* negatives, size_t count) {
    return step.extra_terms == ExtraTerms::kNone
               ? BprKernel<ExtraTerms::kNone>::run(step, ratings, negatives, count)
               : BprKernel<ExtraTerms::kAny>::run(step, ratings, negatives, count);
}

}  // namespace
}  // namespace dpmf
