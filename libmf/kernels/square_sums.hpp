// Adagrad whose accumulator is a vector: a row's squared gradients are summed lane by lane, in its
// SquareSums. An update then adds no lanes together. The next batch to use the row does, for all its rows at
// once. Only the paper's rule uses this: on unpruned rows, NormTrackingUpdate is faster.
#pragma once

#include <type_traits>

#include "kernels/optimizers.hpp"

namespace dpmf {
namespace {

// One side of a batch. As in GeneralUpdate, gradients are in multiples of l2.
template <bool kTwinLearners>
class SquareSumsBatch {
public:
    SquareSumsBatch(const SgdStep& step, const Rows& rows)
        : SquareSumsBatch(LearningRate(step), l2_divisor(rows.l2)) {}

    // sums_of(lane) points to the row's SquareSums.
    template <class SumsOf>
    DPMF_INLINE void begin(const SumsOf& sums_of) {
        if constexpr (kTwinLearners) {
            rates.set(rate_ / square_root(twin(1, 1) + (share_ * sum_twins(sums_of))));
        } else {
            const Pack sums = sum_each([&](int lane) DPMF_INLINE_LAMBDA { return load(sums_of(lane)); });
            rates.set(slow_of(rate_) / square_root(1 + (slow_of(share_) * sums)));
        }
    }

    DPMF_INLINE void aim(Pack slope) { pulls.set(slope * inverse_unit_); }

    std::conditional_t<kTwinLearners, TwinLanes, Lanes> rates;
    Lanes pulls;

private:
    SquareSumsBatch(const LearningRate& learning_rate, float unit)
        : rate_(learning_rate.rate * twin(unit, unit)),
          share_(learning_rate.share * twin(unit * unit, unit * unit)),
          inverse_unit_(splat<Pack>(1 / unit)) {}

    Twin rate_;
    Twin share_;
    Pack inverse_unit_;
};

// One row of such a side, while it moves.
template <bool kTwinLearners>
class SquareSumsRow {
public:
    DPMF_INLINE SquareSumsRow(const SquareSumsBatch<kTwinLearners>& side, ptrdiff_t lane, float* sums)
        : error(side.pulls[lane]), side_(side), lane_(lane), sums_(sums), head_(load(sums)) {}

    DPMF_INLINE Vec descend(ptrdiff_t t, Mask<Vec> active, Vec old, Vec descent) {
        descent = active.keep(descent);
        if constexpr (kTwinLearners) {
            if (t >= kHead) {
                add_to_fast(descent);
                return old + (side_.rates.tail(lane_) * descent);
            }
            head_ += descent * descent;
            return old + (side_.rates.head(lane_) * descent);
        } else {
            head_ += descent * descent;
            return old + (side_.rates[lane_] * descent);
        }
    }

    DPMF_INLINE void finish() const { store(sums_, head_); }

    Vec error;
    static constexpr float l2 = 1;

private:
    DPMF_INLINE void add_to_fast(Vec descent) {
#if DPMF_LANES == 16
        head_ += twin(Pack{}, fold<Pack>(descent * descent));
#else
        store(sums_ + kSlowFactors, load(sums_ + kSlowFactors) + (descent * descent));
#endif
    }

    const SquareSumsBatch<kTwinLearners>& side_;
    ptrdiff_t lane_;
    float* sums_;
    Vec head_;
};

}  // namespace
}  // namespace dpmf
