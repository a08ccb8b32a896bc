// Stochastic gradient descent for losses 0 to 7, with Algorithms 2 and 3.
//
// A batch takes all its dot products, goes through the loss once, and then makes all its updates. Within a
// pass the ratings are independent, so the CPU overlaps them.
#pragma once

#include <type_traits>

#include "kernels/losses.hpp"
#include "kernels/update.hpp"

namespace dpmf {
namespace {

// kSumsNorms picks SummingSide.
template <Optimizer kOptimizer, Pruning kPruning, Extras kExtras, bool kSumsNorms = false>
class PointwiseKernel {
public:
    static Totals run(const Step& step, const Rating* ratings, size_t count) {
        PointwiseKernel kernel(step);
        Rating spare[kBatch];
        for_each_batch(ratings, count, [&](size_t first, int size) DPMF_INLINE_LAMBDA {
            kernel.train_batch(padded(ratings + first, size, spare), size);
        });
        return kernel.tally_.totals();
    }

private:
    static constexpr bool kPruned = kPruning != Pruning::kNone;
    static constexpr bool kThresholds = kPruning == Pruning::kThresholds;
    static constexpr bool kPlain = kExtras == Extras::kNone;
    static constexpr bool kKeepsNorms = kOptimizer == Optimizer::kAdagrad && kPlain && !kThresholds;
    // Up to this width there is straight code. The paper's rule leaves few rows longer than two vectors.
    static constexpr int kWidest =
        kExtras == Extras::kAny ? 0 : (kThresholds ? 2 * kHead : (kPlain ? 128 : 64));

    explicit PointwiseKernel(const Step& step) : step_(step) {}

    DPMF_INLINE void train_batch(const Rating* ratings, int count) {
        const int width = measure(ratings, count);
        with_width<kWidest>(width, [&]<int kWidth>() DPMF_INLINE_LAMBDA {
            take_products<kWidth>(ratings, width);
            plan(ratings, count);
            step_.slow_only ? update<kHead>(count, lesser(width, kSlowFactors))
                            : update<kWidth>(count, width);
        });
    }

    // One width for the batch: masking a few lanes costs less than mispredicting each pair's loop.
    DPMF_INLINE int measure(const Rating* ratings, int count) {
        int width = kPruned ? 0 : step_.width;
        int factors = count * width;
        if constexpr (kPruned) {
#pragma GCC unroll 8
            for (int lane = 0; lane < kBatch; ++lane) {
                lengths_[lane] = lesser<int>(step_.users.lengths[ratings[lane].user],
                                             step_.items.lengths[ratings[lane].item & kMaxId]);
                width = greater(width, lengths_[lane]);
                factors += lengths_[lane];
            }
            factors -= (kBatch - count) * lengths_[0];
        }
        tally_.add_factors(factors);
        return width;
    }

    // Algorithm 2. Past a fixed length a row is zero, and needs no mask.
    template <int kWidth>
    DPMF_PASS void take_products(const Rating* ratings, int width) {
        const Rows users = step_.users;
        const Rows items = step_.items;
        for (ptrdiff_t lane = 0; lane < kBatch; ++lane) {
            users_.places.set(lane, users, ratings[lane].user);
            items_.places.set(lane, items, ratings[lane].item & kMaxId);
            const float* p = users_.places.factors[lane];
            const float* q = items_.places.factors[lane];
            const Live live(kThresholds ? lengths_[lane] : 0);
            RowSum product;
            RowSum p_norm;
            RowSum q_norm;
            const auto adder = [&](auto in_head) DPMF_INLINE_LAMBDA {
                return [&](ptrdiff_t d) DPMF_INLINE_LAMBDA {
                    constexpr bool kInHead = decltype(in_head)::kSet;
                    const Vec live_p = kThresholds ? live.choose(d, load(p + d), Vec{}) : load(p + d);
                    const Vec live_q = kSumsNorms ? live.choose(d, load(q + d), Vec{}) : load(q + d);
                    product.add(kInHead, d, live_p * live_q);
                    p_norm.add(kInHead, d, live_p * live_p);
                    q_norm.add(kInHead, d, live_q * live_q);
                };
            };
            for_each_vector<kWidth>(width, adder(Flag<true>{}), adder(Flag<false>{}));
            products_.set(lane, kKeepsNorms, product);
            if constexpr (kSumsNorms) {
                users_.norm_terms.set(lane, p_norm.whole);
                items_.norm_terms.set(lane, q_norm.whole);
            }
        }
    }

    // From the dot products to all that the updates need, and the biases' own updates.
    DPMF_PASS void plan(const Rating* ratings, int count) {
        const bool has_biases = step_.users.biases != nullptr;
        const Pack product = products_.whole();
        Pack score = product;
        if (has_biases) {
            score += user_biases_.read(step_.users, users_.places) +
                     item_biases_.read(step_.items, items_.places) + step_.offset;
        }
        const Pack values = collect([&](int lane) DPMF_INLINE_LAMBDA { return ratings[lane].value; });
        const Outcome outcome = evaluate(step_.loss, values, score);

        users_.begin(pace_);
        items_.begin(pace_);
        if constexpr (kSumsNorms) {
            users_.plan(pace_, items_.norm, product, outcome.slope);
            items_.plan(pace_, users_.norm, product, outcome.slope);
        } else if constexpr (kKeepsNorms) {
            const Twin products = products_.split(product, true);
            const Twin slope = twin(outcome.slope, outcome.slope);
            users_.plan(pace_, items_.histories.norms, products, slope);
            items_.plan(pace_, users_.histories.norms, products, slope);
        } else {
            users_.aim(outcome.slope);
            items_.aim(outcome.slope);
        }
        tally_.add(outcome, count);
        if (has_biases) {
            user_biases_.move<kOptimizer>(step_, outcome.slope, slow_of(users_.rate));
            item_biases_.move<kOptimizer>(step_, outcome.slope, slow_of(items_.rate));
        }
    }

    template <int kWidth>
    DPMF_INLINE void update(int count, int width) {
        if constexpr (kKeepsNorms || kSumsNorms) {
            if (mix<kWidth>(count, width) && kThresholds) shorten_rows(count, width);
        } else {
            finish(count, width, pruned_update<kWidth>(count, width));
        }
    }

    // Algorithm 3 in a fast form. Returns whether a factor has fallen under its threshold.
    template <int kWidth>
    [[nodiscard]] DPMF_PASS bool mix(int count, int width) const {
        SmallestFactors smallest;
        for (ptrdiff_t lane = 0; lane < count; ++lane) {
            float* p = users_.places.factors[lane];
            float* q = items_.places.factors[lane];
            const Live live(kPruned ? lengths_[lane] : 0);
            const auto mixer = [&](auto part, auto masked) DPMF_INLINE_LAMBDA {
                return [=, &smallest, keep_p = part(users_.keep), take_p = part(users_.take),
                        keep_q = part(items_.keep), take_q = part(items_.take)](ptrdiff_t d)
                           DPMF_INLINE_LAMBDA {
                               const Vec old_p = load_once(p + d);
                               const Vec old_q = load_once(q + d);
                               const Vec new_p = (keep_p * old_p) + (take_p * old_q);
                               const Vec new_q = (keep_q * old_q) + (take_q * old_p);
                               store(p + d, masked.kSet ? live.choose(d, new_p, old_p) : new_p);
                               store(q + d, masked.kSet ? live.choose(d, new_q, old_q) : new_q);
                               if (kThresholds) smallest.add(live, d, new_p, new_q);
                           };
            };
            const auto head = [&](const auto& lanes) DPMF_INLINE_LAMBDA { return lanes.head(lane); };
            const auto tail = [&](const auto& lanes) DPMF_INLINE_LAMBDA { return lanes.tail(lane); };
            constexpr bool kMasksHead = kThresholds || (kPruned && kLanes > kSlowFactors);
            for_each_vector<kWidth>(width, mixer(head, Flag<kMasksHead>{}), mixer(tail, Flag<kPruned>{}));
        }
        return kThresholds && smallest.are_insignificant(step_);
    }

    // The same in the general form.
    template <int kWidth>
    DPMF_PASS bool pruned_update(int count, int width) {
        const Step step = step_;
        SmallestFactors smallest;
        for (int lane = 0; lane < count; ++lane) {
            MovingRow<kOptimizer, kExtras> p(step.users, step.non_negative, users_, lane);
            MovingRow<kOptimizer, kExtras> q(step.items, step.non_negative, items_, lane);
            const Live live(kPruned ? lesser(lengths_[lane], width) : width);
            const auto mover = [&](auto in_head) DPMF_INLINE_LAMBDA {
                return [&](ptrdiff_t d) DPMF_INLINE_LAMBDA {
                    constexpr bool kInHead = decltype(in_head)::kSet;
                    constexpr bool kMasked = kLanes > 1 && (kPruned || (kInHead && kLanes > kSlowFactors));
                    const Vec old_p = p.at(d);
                    const Vec old_q = q.at(d);
                    const Vec new_p = p.template move<kInHead, kMasked>(d, old_p, old_q, live);
                    const Vec new_q = q.template move<kInHead, kMasked>(d, old_q, old_p, live);
                    if (kThresholds) smallest.add(live, d, new_p, new_q);
                };
            };
            for_each_vector<kWidth>(width, mover(Flag<true>{}), mover(Flag<false>{}));
            p.report(users_, lane);
            q.report(items_, lane);
        }
        return kThresholds && smallest.are_insignificant(step);
    }

    DPMF_PASS void finish(int count, int width, bool fell) {
        users_.end(pace_);
        items_.end(pace_);
        if (fell) shorten_rows(count, width);
    }

    DPMF_PASS void shorten_rows(int count, int width) {
        for (int lane = 0; lane < count; ++lane) {
            shorten(step_.users, users_.places.row(lane, step_.users), lesser(lengths_[lane], width));
            shorten(step_.items, items_.places.row(lane, step_.items), lesser(lengths_[lane], width));
        }
    }

    static void shorten(const Rows& rows, size_t row, int updated) {
        const int active = active_length(rows.factors + (row * rows.stride), updated, rows.threshold);
        if (active < updated) rows.lengths[row] = static_cast<uint16_t>(active);
    }

    using Side = std::conditional_t<kSumsNorms, SummingSide,
                                    std::conditional_t<kKeepsNorms, MixingSide, MovingSide<kOptimizer>>>;

    const Step step_;
    const Pace pace_{step_};
    Side users_{step_.users};
    Side items_{step_.items};
    TwinSums products_;
    Biases user_biases_;
    Biases item_biases_;
    Tally tally_;
    int lengths_[kBatch] = {};
};

template <Optimizer kOptimizer, Extras kExtras>
Totals train_variant(const Step& step, const Rating* ratings, size_t count) {
    switch (step.pruning) {
        case Pruning::kFixedLengths:
            return PointwiseKernel<kOptimizer, Pruning::kFixedLengths, kExtras>::run(step, ratings, count);
        case Pruning::kThresholds:
            return PointwiseKernel<kOptimizer, Pruning::kThresholds, kExtras>::run(step, ratings, count);
        default:
            return PointwiseKernel<kOptimizer, Pruning::kNone, kExtras>::run(step, ratings, count);
    }
}

// Beside their roots and divisions, the extras cost AdaDelta and Adam little.
inline Totals train_pointwise(const Step& step, const Rating* ratings, size_t count) {
    if (step.optimizer == Optimizer::kAdadelta)
        return train_variant<Optimizer::kAdadelta, Extras::kAny>(step, ratings, count);
    if (step.optimizer == Optimizer::kAdam)
        return train_variant<Optimizer::kAdam, Extras::kAny>(step, ratings, count);
    if (step.extras == Extras::kNone && step.pruning == Pruning::kThresholds && !step.twin_learners)
        return PointwiseKernel<Optimizer::kAdagrad, Pruning::kThresholds, Extras::kNone, true>::run(
            step, ratings, count);
    if (step.extras == Extras::kNone)
        return train_variant<Optimizer::kAdagrad, Extras::kNone>(step, ratings, count);
    if (step.extras == Extras::kNonNegative && step.pruning == Pruning::kNone)
        return PointwiseKernel<Optimizer::kAdagrad, Pruning::kNone, Extras::kNonNegative>::run(step, ratings,
                                                                                               count);
    return train_variant<Optimizer::kAdagrad, Extras::kAny>(step, ratings, count);
}

}  // namespace
}  // namespace dpmf
