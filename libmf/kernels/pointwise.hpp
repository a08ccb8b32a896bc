// Stochastic gradient descent for losses 0 to 7, with Algorithms 2 and 3.
//
// A batch takes all its dot products first, so that one transposed sum and one pass through the loss serve
// up to eight ratings. Its rows are then still in the first-level cache for the updates.
#pragma once

#include "kernels/losses.hpp"
#include "kernels/update.hpp"

namespace dpmf {
namespace {

template <class Variant>
class PointwiseKernel {
public:
    static Totals run(const Step& step, const Rating* ratings, size_t count) {
        PointwiseKernel kernel(step);
        for_each_batch(ratings, count, [&](size_t first, int size, auto full) __attribute__((always_inline)) {
            kernel.template train_batch<decltype(full)::kSet>(ratings + first, size);
        });
        return kernel.tally_.totals();
    }

private:
    static constexpr bool kPruned = Variant::kPruning != Pruning::kNone;
    static constexpr bool kThresholds = Variant::kPruning == Pruning::kThresholds;

    struct Pair {
        size_t user;
        size_t item;
        float* p;
        float* q;
        int length;
    };

    explicit PointwiseKernel(const Step& step) : step_(step), row_rates_(step, step.users, step.items) {}

    [[nodiscard]] DPMF_INLINE Pair locate(const Rating& rating) const {
        const auto user = static_cast<size_t>(rating.user);
        const auto item = static_cast<size_t>(rating.item & kMaxId);
        return {user, item, step_.users.factors + (user * step_.users.stride),
                step_.items.factors + (item * step_.items.stride),
                kPruned ? lesser(step_.users.lengths[user], step_.items.lengths[item]) : step_.width};
    }

    template <bool kFull>
    DPMF_INLINE void train_batch(const Rating* ratings, int size) {
        const int count = kFull ? kBatch : size;
        Pair pairs[kBatch];
        alignas(16) float rates[kBatch][4];
        Pack values{};
        // One width for the batch: masking a few lanes costs less than mispredicting each pair's loop.
        int width = 0;
        int factors = 0;
#pragma GCC unroll 8
        for (int lane = 0; lane < kBatch; ++lane) {
            if (lane >= count) break;
            const Pair pair = pairs[lane] = locate(ratings[lane]);
            store(rates[lane], row_rates_.rates(user_history(pair), item_history(pair)));
            values[lane] = ratings[lane].value;
            width = greater(width, pair.length);
            factors += pair.length;
        }
        Vec products[kBatch] = {};
#pragma GCC unroll 8
        for (int lane = 0; lane < kBatch; ++lane) {
            if (lane >= count) break;
            products[lane] = pruned_product(pairs[lane], width);
        }

        const Outcome outcome = evaluate(step_.loss, values, sum_each(products) + step_.offset);
        tally_.add(outcome, count);
        tally_.add_factors(factors);

        float slopes[3][kPackLanes];
        store(slopes[0], outcome.slope);
        store(slopes[1], outcome.slope * (1 / l2_divisor(step_.users)));
        store(slopes[2], outcome.slope * (1 / l2_divisor(step_.items)));
#pragma GCC unroll 1
        for (int lane = 0; lane < count; ++lane) {
            const Pair& pair = pairs[lane];
            pruned_update(pair, width, slopes[1][lane], slopes[2][lane], rates[lane]);
            if (step_.users.biases != nullptr) {
                update_biases<Variant::kOptimizer>(step_.users.biases[pair.user],
                                                   step_.items.biases[pair.item], slopes[0][lane],
                                                   step_.learning_rate, load<Quad>(rates[lane]));
            }
        }
    }

    // Algorithm 2. The lanes add up to the score. Past a fixed length a row is zero and needs no mask.
    [[nodiscard]] DPMF_INLINE Vec pruned_product(const Pair& pair, int width) const {
        Vec products{};
        if (step_.users.biases != nullptr) {
            products = Vec{step_.users.biases[pair.user].value + step_.items.biases[pair.item].value};
        }
        auto live = countdown(pair.length);
        for (int d = 0; d < width; d += kLanes, live -= kLanes) {
            const Vec p = load(pair.p + d);
            products += (kThresholds && kLanes > 1 ? (live > 0 ? p : Vec{}) : p) * load(pair.q + d);
        }
        return products;
    }

    // Algorithm 3. A pull is the slope over the side's l2.
    DPMF_INLINE void pruned_update(const Pair& pair, int width, float user_pull, float item_pull,
                                   const float* rates) {
        MovingRow<Variant> p(step_, step_.users, pair.p);
        MovingRow<Variant> q(step_, step_.items, pair.q);
        const int length = step_.slow_only ? lesser(pair.length, kSlowFactors) : pair.length;
        auto live = countdown(length);
        Vec margin{};  // negative once a factor has fallen under its threshold

        const auto move = [&](int d, auto masked) __attribute__((always_inline)) {
            constexpr bool kMasked = decltype(masked)::kSet;
            const Vec old_p = p.at(d);
            const Vec old_q = q.at(d);
            const Vec new_p = p.template move<kMasked>(d, old_p, (user_pull * old_q) - old_p, live);
            const Vec new_q = q.template move<kMasked>(d, old_q, (item_pull * old_p) - old_q, live);
            if constexpr (kThresholds) {
                const Vec spare =
                    lesser(absolute(new_p) - step_.users.threshold, absolute(new_q) - step_.items.threshold);
                margin += live > 0 ? lesser(spare, Vec{}) : Vec{};
            }
            live -= kLanes;
        };

        p.begin_head(rates[0], rates[1]);
        q.begin_head(rates[2], rates[3]);
        for (int d = 0; d < (kLanes == 1 ? lesser(width, kHead) : kHead); d += kLanes) {
            move(d, Flag < (kThresholds && kLanes > 1) || (kLanes > kSlowFactors) > {});
        }
        p.begin_tail(rates[1]);
        q.begin_tail(rates[3]);
        const int end = step_.slow_only ? 0 : width;
        for (int d = kHead; d < end; d += kLanes) move(d, Flag<(kPruned && kLanes > 1)>{});
        row_rates_.advance(user_history(pair), item_history(pair), p.norms_with(q));

        if (kThresholds && sum(margin) < 0) [[unlikely]] {
            shorten(step_.users, pair.user, length);
            shorten(step_.items, pair.item, length);
        }
    }

    static void shorten(const Rows& rows, size_t row, int updated) {
        const int active = active_length(rows.factors + (row * rows.stride), updated, rows.threshold);
        if (active < updated) rows.lengths[row] = static_cast<uint16_t>(active);
    }

    [[nodiscard]] DPMF_INLINE float* user_history(const Pair& pair) const {
        return step_.users.history + (2 * pair.user);
    }
    [[nodiscard]] DPMF_INLINE float* item_history(const Pair& pair) const {
        return step_.items.history + (2 * pair.item);
    }

    const Step step_;
    const RowRates<Variant::kOptimizer> row_rates_;
    Tally tally_;
};

template <Optimizer kOptimizer, Pruning kPruning>
Totals train_with_pruning(const Step& step, const Rating* ratings, size_t count) {
    if (needs_extras(step))
        return PointwiseKernel<Variant<kOptimizer, kPruning, true>>::run(step, ratings, count);
    return PointwiseKernel<Variant<kOptimizer, kPruning, false>>::run(step, ratings, count);
}

template <Optimizer kOptimizer>
Totals train_with_optimizer(const Step& step, const Rating* ratings, size_t count) {
    switch (step.pruning) {
        case Pruning::kFixedLengths:
            return train_with_pruning<kOptimizer, Pruning::kFixedLengths>(step, ratings, count);
        case Pruning::kThresholds:
            return train_with_pruning<kOptimizer, Pruning::kThresholds>(step, ratings, count);
        default:
            return train_with_pruning<kOptimizer, Pruning::kNone>(step, ratings, count);
    }
}

inline Totals train_pointwise(const Step& step, const Rating* ratings, size_t count) {
    switch (step.optimizer) {
        case Optimizer::kSgd:
            return train_with_optimizer<Optimizer::kSgd>(step, ratings, count);
        case Optimizer::kAdadelta:
            return train_with_optimizer<Optimizer::kAdadelta>(step, ratings, count);
        case Optimizer::kAdam:
            return train_with_optimizer<Optimizer::kAdam>(step, ratings, count);
        default:
            return train_with_optimizer<Optimizer::kAdagrad>(step, ratings, count);
    }
}

}  // namespace
}  // namespace dpmf
