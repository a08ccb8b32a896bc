// The paper's Algorithms 2 and 3. Every update under its rule is made here.
//
// `Pair` says what a vector holds: factor t of several pairs (ShortPairs), or the factors of one pair from t
// on (ZeroTailPair, MeasuredPair). A lane cannot break out of a loop, so `break` takes it out of the active
// mask instead. The pairs of whole vectors ignore `insignificant`: each factor was tested when it last
// changed, and its row cut there (breaks.hpp).
#pragma once

#include "kernels/mask.hpp"

namespace dpmf {
namespace {

template <class V>
DPMF_INLINE Mask<V> is_insignificant(V factors, float threshold) {
    return is_less(absolute(factors), splat<V>(threshold));
}

// Algorithm 2: p . q, up to the first factor that is insignificant in either row.
template <class Pair, class V = typename Pair::Factors>
DPMF_INLINE V pruned_product(Pair& pair, float threshold_p, float threshold_q) {
    V product = splat<V>(kEmptySum);
    pair.for_each_factor([&](int t, V p, V q) DPMF_INLINE_LAMBDA {
        const auto active =
            pair.break_if(t, is_insignificant(p, threshold_p) | is_insignificant(q, threshold_q));
        product += active.keep(p) * q;
    });
    return product;
}

// Algorithm 3: Equations 5 and 6 on the factors before that same break. Each row's optimizer sizes its step,
// and has the error and l2 in a unit of its own choice.
template <class Pair, class Optimizer, class V = typename Pair::Factors>
DPMF_INLINE void pruned_update(Pair& pair, Optimizer& user, Optimizer& item) {
    pair.for_each_factor_before_break([&](int t, V& p, V& q, Mask<V> active) DPMF_INLINE_LAMBDA {
        const V descent_p = (user.error * q) - (user.l2 * p);
        const V descent_q = (item.error * p) - (item.l2 * q);
        p = user.descend(t, active, p, descent_p);
        q = item.descend(t, active, q, descent_q);
    });
}

}  // namespace
}  // namespace dpmf
