// Stochastic gradient descent for losses 0 to 7, on whole rows or on rows of their own lengths.
//
// A batch takes all its dot products, goes through the loss once, and then makes all its updates. Within a
// pass the ratings are independent, so the CPU overlaps them.
#pragma once

#include <type_traits>

#include "kernels/breaks.hpp"
#include "kernels/losses.hpp"
#include "kernels/short_pairs.hpp"
#include "kernels/update.hpp"
#include "kernels/zero_tails.hpp"

namespace dpmf {
namespace {

template <Optimizer kOptimizer, ExtraTerms kExtraTerms, Pruning kPruning>
class PointwiseKernel {
public:
    static Totals run(const SgdStep& step, const Rating* ratings, size_t count) {
        PointwiseKernel kernel(step);
        Rating spare[kBatch];
        for (BatchCursor batch(ratings, count); batch.advance();)
            kernel.train_batch(padded(batch.ratings(), batch.size(), spare), batch.size());
        return kernel.loss_sum_.totals();
    }

private:
    static constexpr bool kRagged = kPruning != Pruning::kNone;
    static constexpr bool kFalling = kPruning == Pruning::kFallingLengths;
    static constexpr bool kPlain = kExtraTerms == ExtraTerms::kNone;
    static constexpr bool kKeepsNorms = kOptimizer == Optimizer::kAdagrad && kPlain && !kFalling;
    // Masking a few vectors costs less than mispredicting each pair's loop, but for the roots and divisions
    // of AdaDelta and Adam.
    static constexpr bool kSharesWidth = kOptimizer == Optimizer::kAdagrad;
    // Up to this width there is straight code.
    static constexpr int kWidestForTerms = kPlain ? 128 : (kExtraTerms == ExtraTerms::kAny ? 0 : 64);
    static constexpr int kWidest = kFalling && kSharesWidth ? 48 : kWidestForTerms;

    explicit PointwiseKernel(const SgdStep& step) : step_(step) {}

    DPMF_INLINE void train_batch(const Rating* ratings, int count) {
        const int width = measure(ratings, count);
        with_width<kWidest>(width, [&]<int kWidth>() DPMF_INLINE_LAMBDA {
            take_products<kWidth>(ratings, width);
            plan(ratings, count);
            if constexpr (kFalling) {
                const bool breaks = move_to_breaks<kWidth>(count, width);
                finish();
                if (breaks) cut_rows(step_, ratings, count);
            } else if (step_.slow_only) {
                update<kHead>(count, lesser(width, kSlowFactors));
            } else {
                update<kWidth>(count, width);
            }
        });
    }

    // Returns the length of the longest pair.
    DPMF_INLINE int measure(const Rating* ratings, int count) {
        int width = kRagged ? 0 : step_.width;
        int factors = count * width;
        if constexpr (kRagged) {
#pragma GCC unroll 8
            for (int lane = 0; lane < kBatch; ++lane) {
                lengths_[lane] = pair_length(step_, ratings[lane]);
                width = greater(width, lengths_[lane]);
                factors += lengths_[lane];
            }
            factors -= (kBatch - count) * lengths_[0];
        }
        loss_sum_.add_factors(factors);
        return width;
    }

    // Past a fixed length a row is zero, and needs no mask.
    template <int kWidth>
    DPMF_PASS void take_products(const Rating* ratings, int width) {
        const Rows users = step_.users;
        const Rows items = step_.items;
        for (ptrdiff_t lane = 0; lane < kBatch; ++lane) {
            users_.places.set(lane, users, ratings[lane].user);
            items_.places.set(lane, items, item_of(ratings[lane]));
            const float* p = users_.places.factors[lane];
            const float* q = items_.places.factors[lane];
            RowSum product;
            const auto adder = [&](auto in_head) DPMF_INLINE_LAMBDA {
                return [&](ptrdiff_t d) DPMF_INLINE_LAMBDA {
                    product.add(decltype(in_head)::kSet, d, load(p + d) * load(q + d));
                };
            };
            if constexpr (kFalling) {
                MeasuredPair<kWidth> pair = pair_in<kWidth>(lane, width, nullptr);
                product.whole = pruned_product(pair, users.threshold, items.threshold);
            } else {
                for_each_vector<kWidth>(width, adder(Flag<true>{}), adder(Flag<false>{}));
            }
            products_.set(lane, kKeepsNorms, product);
        }
    }

    // From the dot products to all that the updates need, and the biases' own updates.
    DPMF_PASS void plan(const Rating* ratings, int count) {
        const Pack product = products_.whole();
        const Outcome outcome =
            evaluate(step_.loss, values_of(ratings), biases_.add_to(product, step_, ratings));
        users_.begin(learning_rate_);
        items_.begin(learning_rate_);
        if constexpr (kKeepsNorms) {
            const Twin products = products_.split(product, true);
            const Twin slope = twin(outcome.slope, outcome.slope);
            users_.plan(learning_rate_, items_.states.norms, products, slope);
            items_.plan(learning_rate_, users_.states.norms, products, slope);
        } else {
            users_.aim(outcome.slope);
            items_.aim(outcome.slope);
        }
        loss_sum_.add(outcome, count);
        biases_.move<kOptimizer>(step_, outcome.slope, slow_of(users_.rate), slow_of(items_.rate));
    }

    template <int kWidth>
    DPMF_INLINE void update(int count, int width) {
        if constexpr (kKeepsNorms) {
            mix<kWidth>(count, width);
        } else {
            move<kWidth>(count, width);
            finish();
        }
    }

    // The fast form of the update.
    template <int kWidth>
    DPMF_PASS void mix(int count, int width) const {
        for (ptrdiff_t lane = 0; lane < count; ++lane) {
            float* p = users_.places.factors[lane];
            float* q = items_.places.factors[lane];
            const RowLength length(kRagged ? lengths_[lane] : 0);
            const auto mixer = [&](auto part, auto masked) DPMF_INLINE_LAMBDA {
                return [=, keep_p = part(users_.keep), take_p = part(users_.take), keep_q = part(items_.keep),
                        take_q = part(items_.take)](ptrdiff_t d) DPMF_INLINE_LAMBDA {
                    const auto active = length.at<decltype(masked)::kSet>(d);
                    const Vec old_p = load_once(p + d);
                    const Vec old_q = load_once(q + d);
                    store(p + d, active.choose((keep_p * old_p) + (take_p * old_q), old_p));
                    store(q + d, active.choose((keep_q * old_q) + (take_q * old_p), old_q));
                };
            };
            const auto head = [&](const auto& lanes) DPMF_INLINE_LAMBDA { return lanes.head(lane); };
            const auto tail = [&](const auto& lanes) DPMF_INLINE_LAMBDA { return lanes.tail(lane); };
            constexpr bool kMasksHead = kRagged && kLanes > kSlowFactors;
            for_each_vector<kWidth>(width, mixer(head, Flag<kMasksHead>{}), mixer(tail, Flag<kRagged>{}));
        }
    }

    // The general form.
    template <int kWidth>
    DPMF_PASS void move(int count, int width) {
        const SgdStep step = step_;
        for (int lane = 0; lane < count; ++lane) {
            GeneralRowUpdate<kOptimizer, kExtraTerms> p(step.users, step.non_negative, users_, lane);
            GeneralRowUpdate<kOptimizer, kExtraTerms> q(step.items, step.non_negative, items_, lane);
            const RowLength length(kRagged ? lesser(lengths_[lane], width) : width);
            const auto mover = [&](auto in_head) DPMF_INLINE_LAMBDA {
                return [&](ptrdiff_t d) DPMF_INLINE_LAMBDA {
                    constexpr bool kMasked = kRagged || (decltype(in_head)::kSet && kLanes > kSlowFactors);
                    const Vec old_p = p.at(d);
                    const Vec old_q = q.at(d);
                    p.move(d, length.at<kMasked>(d), old_p, old_q);
                    q.move(d, length.at<kMasked>(d), old_q, old_p);
                };
            };
            for_each_vector<kWidth>(width, mover(Flag<true>{}), mover(Flag<false>{}));
            p.report(users_, lane);
            q.report(items_, lane);
        }
    }

    // The same under the paper's rule. Returns whether a row may have to be cut.
    template <int kWidth>
    DPMF_PASS bool move_to_breaks(int count, int width) {
        const Rows users = step_.users;
        const Rows items = step_.items;
        BreakWatch watch = idle_watch_;
        for (int lane = 0; lane < count; ++lane) {
            if (!kSharesWidth && lengths_[lane] == 0) continue;
            MeasuredPair<kWidth> pair = pair_in<kWidth>(lane, kSharesWidth ? width : lengths_[lane], &watch);
            GeneralRowUpdate<kOptimizer, kExtraTerms> user(users, step_.non_negative, users_, lane);
            GeneralRowUpdate<kOptimizer, kExtraTerms> item(items, step_.non_negative, items_, lane);
            pruned_update(pair, user, item);
            user.report(users_, lane);
            item.report(items_, lane);
        }
        return watch.has_seen_break();
    }

    template <int kWidth>
    DPMF_INLINE MeasuredPair<kWidth> pair_in(ptrdiff_t lane, int width, BreakWatch* watch) const {
        return {users_.places.factors[lane], items_.places.factors[lane], width, RowLength(lengths_[lane]),
                watch};
    }

    DPMF_PASS void finish() {
        users_.end(learning_rate_);
        items_.end(learning_rate_);
    }

    using Update = std::conditional_t<kKeepsNorms, NormTrackingUpdate, GeneralUpdate<kOptimizer>>;

    const SgdStep step_;
    const LearningRate learning_rate_{step_};
    const BreakWatch idle_watch_{step_};
    Update users_{step_.users};
    Update items_{step_.items};
    TwinSums products_;
    BatchBiases biases_;
    LossSum loss_sum_{step_.loss};
    int lengths_[kBatch] = {};
};

template <Optimizer kOptimizer, ExtraTerms kExtraTerms>
Totals train_variant(const SgdStep& step, const Rating* ratings, size_t count) {
    switch (step.pruning) {
        case Pruning::kFixedLengths:
            return PointwiseKernel<kOptimizer, kExtraTerms, Pruning::kFixedLengths>::run(step, ratings,
                                                                                         count);
        case Pruning::kFallingLengths:
            return PointwiseKernel<kOptimizer, kExtraTerms, Pruning::kFallingLengths>::run(step, ratings,
                                                                                           count);
        default:
            return PointwiseKernel<kOptimizer, kExtraTerms, Pruning::kNone>::run(step, ratings, count);
    }
}

// Beside their roots and divisions, the extra terms cost AdaDelta and Adam little.
inline Totals train_pointwise(const SgdStep& step, const Rating* ratings, size_t count) {
    if (step.pruning == Pruning::kZeroTails) {
        return step.twin_learners ? ZeroTailKernel<true>::run(step, ratings, count)
                                  : ZeroTailKernel<false>::run(step, ratings, count);
    }
    if (step.pruning == Pruning::kNarrowRows) {
        return step.twin_learners ? train_short_pairs<true>(step, ratings, count)
                                  : train_short_pairs<false>(step, ratings, count);
    }
    if (step.optimizer == Optimizer::kAdadelta)
        return train_variant<Optimizer::kAdadelta, ExtraTerms::kAny>(step, ratings, count);
    if (step.optimizer == Optimizer::kAdam)
        return train_variant<Optimizer::kAdam, ExtraTerms::kAny>(step, ratings, count);
    if (step.extra_terms == ExtraTerms::kNone)
        return train_variant<Optimizer::kAdagrad, ExtraTerms::kNone>(step, ratings, count);
    if (step.extra_terms == ExtraTerms::kNonNegative && step.pruning == Pruning::kNone)
        return PointwiseKernel<Optimizer::kAdagrad, ExtraTerms::kNonNegative, Pruning::kNone>::run(
            step, ratings, count);
    return train_variant<Optimizer::kAdagrad, ExtraTerms::kAny>(step, ratings, count);
}

}  // namespace
}  // namespace dpmf
