// How a gradient becomes a step. The rules are written over V, so that they serve factors and biases alike.
#pragma once

#include "kernels/kernels.hpp"
#include "kernels/vector.hpp"

namespace dpmf {
namespace {

inline constexpr float kAdamFirstDecay = 0.9F;
inline constexpr float kAdamSecondDecay = 0.999F;
inline constexpr float kAdamEpsilon = 1e-8F;
inline constexpr float kAdadeltaDecay = 0.95F;
inline constexpr float kAdadeltaEpsilon = 1e-6F;

// Adagrad and plain SGD have one rate a row; AdaDelta and Adam have one a factor.
template <Optimizer kOptimizer>
inline constexpr bool kRowWise = kOptimizer == Optimizer::kAdagrad || kOptimizer == Optimizer::kSgd;

// The kernels work with -gradient / l2 = (slope / l2) * partner - row, which is a single multiply-add.
// An l2 of 0 becomes one too small to change a float.
DPMF_INLINE float l2_divisor(const Rows& rows) { return greater(rows.l2, 1e-8F); }

DPMF_INLINE Quad load_histories(const float* first, const float* second) {
    const auto pair = Vector<double, 2>{load<double>(first), load<double>(second)};
    return __builtin_bit_cast(Quad, pair);
}

DPMF_INLINE void store_histories(float* first, float* second, Quad histories) {
    store(first, Duo{histories[0], histories[1]});
    store(second, Duo{histories[2], histories[3]});
}

// The rates of two rows, as (slow, fast, slow, fast), and how their histories advance.
template <Optimizer kOptimizer>
class RowRates {
public:
    DPMF_INLINE RowRates(const Step& step, const Rows& first, const Rows& second) {
        const Quad l2{l2_divisor(first), l2_divisor(first), l2_divisor(second), l2_divisor(second)};
        base_ = kRowWise<kOptimizer> ? l2 * step.learning_rate : splat<Quad>(step.learning_rate);
        own_share_ = l2 * l2 * Quad{step.slow_share, step.fast_share, step.slow_share, step.fast_share};
        twin_share_ = step.twin_learners ? Quad{} : own_share_;
    }

    [[nodiscard]] DPMF_INLINE Quad rates(const float* first, const float* second) const {
        if constexpr (kOptimizer == Optimizer::kAdagrad) {
            return base_ / square_root(load_histories(first, second));
        } else if constexpr (kOptimizer == Optimizer::kAdam) {
            const Quad rest = 1 - (load_histories(first, second) * kAdamDecays);
            return base_ * square_root(shuffle<1, 1, 3, 3>(rest, rest)) / shuffle<0, 0, 2, 2>(rest, rest);
        } else {
            return base_;
        }
    }

    // `norms` are the squared norms of the four parts' directions.
    DPMF_INLINE void advance(float* first, float* second, Quad norms) const {
        if constexpr (kOptimizer == Optimizer::kAdagrad) {
            const Quad twins = shuffle<1, 0, 3, 2>(norms, norms);
            store_histories(first, second,
                            load_histories(first, second) + (norms * own_share_) + (twins * twin_share_));
        } else if constexpr (kOptimizer == Optimizer::kAdam) {
            store_histories(first, second, load_histories(first, second) * kAdamDecays);
        }
    }

private:
    static constexpr Quad kAdamDecays{kAdamFirstDecay, kAdamSecondDecay, kAdamFirstDecay, kAdamSecondDecay};

    Quad base_;
    Quad own_share_;
    Quad twin_share_;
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

// Moves a user's and an item's bias together. `rates` are the rows' own, which only Adam needs.
template <Optimizer kOptimizer>
DPMF_INLINE void update_biases(Bias& user, Bias& item, float slope, float learning_rate, Quad rates) {
    const auto left = load<Quad>(&user);
    const auto right = load<Quad>(&item);
    Quad value = shuffle<0, 4, 1, 5>(left, right);  // the values, then the l2s
    Quad first = shuffle<2, 6, 3, 7>(left, right);
    Quad second = shuffle<2, 3, 2, 3>(first, first);
    const Quad descent = slope - (shuffle<2, 3, 2, 3>(value, value) * value);
    if constexpr (kOptimizer == Optimizer::kSgd) {
        value += learning_rate * descent;
    } else if constexpr (kOptimizer == Optimizer::kAdagrad) {
        value += learning_rate / square_root(second) * descent;
        second += descent * descent;
    } else {
        value +=
            move_by_moments<kOptimizer>(descent, shuffle<0, 2, 0, 2>(rates, rates), first, second).change;
        user.first_moment = first[0];
        item.first_moment = first[1];
    }
    const Quad changed = shuffle<0, 4, 1, 5>(value, second);
    user.value = changed[0];
    user.second_moment = changed[1];
    item.value = changed[2];
    item.second_moment = changed[3];
}

// L1's proximal step, then the projection of --nmf.
DPMF_INLINE Vec constrain(Vec factors, Vec shrinkage, bool non_negative) {
    const Vec shrunk = factors - lesser(greater(factors, -shrinkage), shrinkage);
    return non_negative ? greater(Vec{}, shrunk) : shrunk;
}

}  // namespace
}  // namespace dpmf
