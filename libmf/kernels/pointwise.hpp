// Stochastic gradient descent for losses 0 to 7, with Algorithms 2 and 3.
//
// A batch takes all its dot products, goes through the loss once, and then makes all its updates. Within a
// pass the ratings are independent, so the CPU overlaps them.
#pragma once

#include "kernels/losses.hpp"
#include "kernels/update.hpp"

namespace dpmf {
namespace {

template <Optimizer kOptimizer, Pruning kPruning, bool kExtras>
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
    static constexpr bool kMixes = kOptimizer == Optimizer::kAdagrad && !kExtras && !kThresholds;

    explicit PointwiseKernel(const Step& step) : step_(step) {}

    DPMF_INLINE void train_batch(const Rating* ratings, int count) {
        const int width = measure(ratings, count);
        const int moving = step_.slow_only ? lesser(width, kSlowFactors) : width;
        if constexpr (kMixes) {
            with_width(width, [&]<int kWidth>() DPMF_INLINE_LAMBDA {
                take_products<kWidth>(ratings, width);
                plan(ratings, count);
                step_.slow_only ? mix<kHead>(count, moving) : mix<kWidth>(count, moving);
            });
        } else {
            take_products<0>(ratings, width);
            plan(ratings, count);
            finish(count, moving, pruned_update(count, moving));
        }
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
            const float* p = users_.set(lane, users, ratings[lane].user);
            const float* q = items_.set(lane, items, ratings[lane].item & kMaxId);
            const Live live(kThresholds ? lengths_[lane] : 0);
            const auto term = [&](ptrdiff_t d) DPMF_INLINE_LAMBDA {
                return (kThresholds ? live.choose(d, load(p + d), Vec{}) : load(p + d)) * load(q + d);
            };
            Vec head{};
            Vec whole{};
            for_each_vector<kWidth>(
                width,
                [&](ptrdiff_t d) DPMF_INLINE_LAMBDA { whole = head = d == 0 ? term(d) : head + term(d); },
                [&](ptrdiff_t d) DPMF_INLINE_LAMBDA { whole += term(d); });
            products_.set(lane, head, whole);
        }
    }

    // From the dot products to all that the updates need, and the biases' own updates.
    DPMF_PASS void plan(const Rating* ratings, int count) {
        const bool has_biases = step_.users.biases != nullptr;
        const Pack product = products_.whole();
        Pack score = product;
        if (has_biases)
            score += user_biases_.read(step_.users, users_) + item_biases_.read(step_.items, items_) +
                     step_.offset;
        const Pack values = collect([&](int lane) DPMF_INLINE_LAMBDA { return ratings[lane].value; });
        const Outcome outcome = evaluate(step_.loss, values, score);

        if constexpr (kMixes) {
            Histories users;
            Histories items;
            users.read(users_);
            items.read(items_);
            const Twin products = products_.split(product);
            const Twin slope = twin(outcome.slope, outcome.slope);
            const Twin user_norms = users.norms;
            user_mixture_.plan(pace_, users, items.norms, products, slope);
            item_mixture_.plan(pace_, items, user_norms, products, slope);
            users.write(users_);
            items.write(items_);
        } else {
            user_side_.begin(pace_, step_.users, users_);
            item_side_.begin(pace_, step_.items, items_);
            user_pulls_.set(outcome.slope * (1 / l2_divisor(step_.users)));
            item_pulls_.set(outcome.slope * (1 / l2_divisor(step_.items)));
        }
        tally_.add(outcome, count);
        if (has_biases) {
            user_biases_.move<kOptimizer>(step_, outcome.slope, user_side_.bias_rate);
            item_biases_.move<kOptimizer>(step_, outcome.slope, item_side_.bias_rate);
        }
    }

    template <int kWidth>
    DPMF_PASS void mix(int count, int width) const {
        for (ptrdiff_t lane = 0; lane < count; ++lane) {
            float* p = users_.factors[lane];
            float* q = items_.factors[lane];
            const Live live(kPruned ? lengths_[lane] : 0);
            const auto mixer = [&](auto part, auto masked) DPMF_INLINE_LAMBDA {
                return [=, keep_p = part(user_mixture_.keep), take_p = part(user_mixture_.take),
                        keep_q = part(item_mixture_.keep), take_q = part(item_mixture_.take)](ptrdiff_t d)
                           DPMF_INLINE_LAMBDA {
                               const Vec old_p = load(p + d);
                               const Vec old_q = load(q + d);
                               const Vec from_q = take_p * old_q;
                               const Vec from_p = take_q * old_p;
                               const Vec new_p = (keep_p * old_p) + from_q;
                               const Vec new_q = (keep_q * old_q) + from_p;
                               store(p + d, masked.kSet ? live.choose(d, new_p, old_p) : new_p);
                               store(q + d, masked.kSet ? live.choose(d, new_q, old_q) : new_q);
                           };
            };
            for_each_vector<kWidth>(
                width,
                mixer([&](const TwinLanes& twin) DPMF_INLINE_LAMBDA { return twin.head(lane); },
                      Flag < kPruned && (kLanes > kSlowFactors) > {}),
                mixer([&](const TwinLanes& twin) DPMF_INLINE_LAMBDA { return twin.tail(lane); },
                      Flag < kPruned && (kLanes > 1) > {}));
        }
    }

    DPMF_INLINE void finish(int count, int width, bool fell) {
        user_side_.end(pace_, step_.users, users_);
        item_side_.end(pace_, step_.items, items_);
        for (int lane = 0; fell && lane < count; ++lane) {
            shorten(step_.users, users_.row(lane, step_.users), lesser(lengths_[lane], width));
            shorten(step_.items, items_.row(lane, step_.items), lesser(lengths_[lane], width));
        }
    }

    // Algorithm 3. Returns whether a factor has fallen under its threshold.
    DPMF_PASS bool pruned_update(int count, int width) {
        const Step step = step_;
        Vec margin{};
        for (int lane = 0; lane < count; ++lane) {
            MovingRow<kOptimizer, kExtras> p(step.users, step.non_negative, users_.factors[lane],
                                             user_side_.rates, lane);
            MovingRow<kOptimizer, kExtras> q(step.items, step.non_negative, items_.factors[lane],
                                             item_side_.rates, lane);
            const Vec user_pull = user_pulls_[lane];
            const Vec item_pull = item_pulls_[lane];
            const Live live(kPruned ? lesser(lengths_[lane], width) : width);
            const auto mover = [&](auto in_head) DPMF_INLINE_LAMBDA {
                return [&](ptrdiff_t d) DPMF_INLINE_LAMBDA {
                    constexpr bool kInHead = decltype(in_head)::kSet;
                    constexpr bool kMasked = kLanes > 1 && (kPruned || (kInHead && kLanes > kSlowFactors));
                    const Vec old_p = p.at(d);
                    const Vec old_q = q.at(d);
                    const Vec new_p =
                        p.template move<kInHead, kMasked>(d, old_p, (user_pull * old_q) - old_p, live);
                    const Vec new_q =
                        q.template move<kInHead, kMasked>(d, old_q, (item_pull * old_p) - old_q, live);
                    if constexpr (kThresholds) {
                        const Vec spare = lesser(absolute(new_p) - step.users.threshold,
                                                 absolute(new_q) - step.items.threshold);
                        margin = lesser(live.choose(d, spare, Vec{}), margin);
                    }
                };
            };
            for_each_vector<0>(width, mover(Flag<true>{}), mover(Flag<false>{}));
            p.report(user_side_.squares, lane);
            q.report(item_side_.squares, lane);
        }
        return kThresholds && sum(margin) < 0;
    }

    static void shorten(const Rows& rows, size_t row, int updated) {
        const int active = active_length(rows.factors + (row * rows.stride), updated, rows.threshold);
        if (active < updated) rows.lengths[row] = static_cast<uint16_t>(active);
    }

    const Step step_;
    const Pace pace_{step_};
    Mixture user_mixture_{step_.users};
    Mixture item_mixture_{step_.items};
    TwinSums products_;
    MovingSide<kOptimizer> user_side_;
    MovingSide<kOptimizer> item_side_;
    Lanes user_pulls_;
    Lanes item_pulls_;
    Biases user_biases_;
    Biases item_biases_;
    Tally tally_;
    Places users_;
    Places items_;
    int lengths_[kBatch] = {};
};

template <Optimizer kOptimizer, bool kExtras>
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
        return train_variant<Optimizer::kAdadelta, true>(step, ratings, count);
    if (step.optimizer == Optimizer::kAdam)
        return train_variant<Optimizer::kAdam, true>(step, ratings, count);
    if (step.has_extras) return train_variant<Optimizer::kAdagrad, true>(step, ratings, count);
    return train_variant<Optimizer::kAdagrad, false>(step, ratings, count);
}

}  // namespace
}  // namespace dpmf
