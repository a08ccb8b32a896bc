// How a gradient becomes a step. The rules are written over V, so that they serve factors and biases alike.
#pragma once

#include "kernels/row.hpp"
#include "kernels/twin.hpp"

namespace dpmf {
namespace {

inline constexpr float kAdamFirstDecay = 0.9F;
inline constexpr float kAdamSecondDecay = 0.999F;
inline constexpr float kAdamEpsilon = 1e-8F;
inline constexpr float kAdadeltaDecay = 0.95F;
inline constexpr float kAdadeltaEpsilon = 1e-6F;

// The step's settings, in the form that a batch uses them. The first epoch of twin learners gives the fast
// factors no rate and no share.
struct LearningRate {
    explicit LearningRate(const SgdStep& step)
        : rate(twin(step.learning_rate, step.slow_only ? 0 : step.learning_rate)),
          share(twin(step.slow_share, step.slow_only ? 0 : step.fast_share)),
          twin_learners(step.twin_learners) {}

    Twin rate;
    Twin share;
    bool twin_learners;
};

// The RowState records of a batch's rows on one side.
struct RowStates {
    DPMF_INLINE void read(const Places& places) { gather_twins(places.states, totals, norms); }
    DPMF_INLINE void write(const Places& places) const { scatter_twins(places.states, totals, norms); }

    template <Optimizer kOptimizer>
    [[nodiscard]] DPMF_INLINE Twin rates(const LearningRate& learning_rate) const {
        if constexpr (kOptimizer == Optimizer::kAdagrad) {
            if (learning_rate.twin_learners) return learning_rate.rate / square_root(totals);
            const Pack rate =
                slow_of(learning_rate.rate) / square_root(slow_of(totals));  // the two totals are equal
            return twin(rate, rate);
        } else if constexpr (kOptimizer == Optimizer::kAdam) {
            const Twin rest = twin(1, 1) - (totals * twin(kAdamFirstDecay, kAdamSecondDecay));
            const Pack correction = square_root(fast_of(rest)) / slow_of(rest);
            return learning_rate.rate * twin(correction, correction);
        } else {
            return learning_rate.rate;
        }
    }

    // Adagrad, given the squared norms of the gradient. Without twin learners both parts take their sum.
    DPMF_INLINE void accumulate(const LearningRate& learning_rate, Twin squares) {
        if (!learning_rate.twin_learners) squares = squares + twin(fast_of(squares), slow_of(squares));
        totals = totals + (squares * learning_rate.share);
    }

    // Adam.
    DPMF_INLINE void decay() { totals = totals * twin(kAdamFirstDecay, kAdamSecondDecay); }

    Twin totals{};
    Twin norms{};
};

template <class V>
struct Move {
    V change;
    V rate;  // what a unit of gradient is worth, for the L1 step
};

// AdaDelta (Zeiler, 2012) or Adam (Kingma and Ba, 2015), given descent = -gradient.
template <Optimizer kOptimizer, class V>
DPMF_INLINE Move<V> move_by_moments(V descent, V rate, V& first, V& second) {
    if constexpr (kOptimizer == Optimizer::kAdam) {
        first += (1 - kAdamFirstDecay) * (descent - first);
        second += (1 - kAdamSecondDecay) * ((descent * descent) - second);
        const V own_rate = rate / (square_root(second) + kAdamEpsilon);
        return {own_rate * first, own_rate};
    } else {
        second += (1 - kAdadeltaDecay) * ((descent * descent) - second);
        const V ratio = square_root((first + kAdadeltaEpsilon) / (second + kAdadeltaEpsilon));
        const V change = ratio * descent;
        first += (1 - kAdadeltaDecay) * ((change * change) - first);
        return {rate * change, rate * ratio};
    }
}

// The biases of a batch's rows on one side.
class Biases {
public:
    template <class RecordOf>
    DPMF_INLINE Pack read(const RecordOf& record_of) {
#pragma GCC unroll 8
        for (int lane = 0; lane < kBatch; ++lane) records_[lane] = record_of(lane);
        fields_ = gather(listed(records_));
        return fields_.a;
    }

    // `rate` is the row's own, which only AdaDelta and Adam use.
    template <Optimizer kOptimizer>
    DPMF_INLINE void move(const SgdStep& step, Pack slope, Pack rate) const {
        auto [value, l2, first, second] = fields_;
        const Pack descent = slope - (l2 * value);
        if constexpr (kOptimizer == Optimizer::kAdagrad) {
            value += step.learning_rate / square_root(second) * descent;
            second += step.bias_share * descent * descent;
        } else {
            value += move_by_moments<kOptimizer>(descent, rate, first, second).change;
        }
        scatter(listed(records_), {value, l2, first, second});
    }

private:
    Fields fields_{};
    Bias* records_[kBatch] = {};
};

// The biases of a batch on both sides, if the model has them.
class BatchBiases {
public:
    // `of_user` and `of_item` give each lane's Bias.
    template <class OfUser, class OfItem>
    DPMF_INLINE Pack add_to(Pack product, const SgdStep& step, const OfUser& of_user, const OfItem& of_item) {
        if (step.users.biases == nullptr) return product;
        return product + (users_.read(of_user) + items_.read(of_item) + step.offset);
    }

    DPMF_INLINE Pack add_to(Pack product, const SgdStep& step, const Rating* ratings) {
        return add_to(
            product, step,
            [&](int lane) DPMF_INLINE_LAMBDA { return step.users.biases + ratings[lane].user; },
            [&](int lane) DPMF_INLINE_LAMBDA { return step.items.biases + item_of(ratings[lane]); });
    }

    template <Optimizer kOptimizer>
    DPMF_INLINE void move(const SgdStep& step, Pack slope, Pack user_rate, Pack item_rate) const {
        if (step.users.biases == nullptr) return;
        users_.move<kOptimizer>(step, slope, user_rate);
        items_.move<kOptimizer>(step, slope, item_rate);
    }

private:
    Biases users_;
    Biases items_;
};

}  // namespace
}  // namespace dpmf
