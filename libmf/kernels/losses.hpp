// LibMF's pointwise losses, for a batch of ratings at once.
#pragma once

#include "kernels/batch.hpp"

namespace dpmf {
namespace {

inline constexpr float kLogOfTwo = 0.693147180560F;
inline constexpr int kMantissaBits = 23;

// e^x for x <= 0, from x = n ln 2 + r and the Taylor series of e^r.
DPMF_INLINE Pack exp_of_negative(Pack x) {
    x = greater(x, splat<Pack>(-80));
    const auto n = __builtin_convertvector((x * (1 / kLogOfTwo)) - 0.5F, BitsOf<Pack>);
    const Pack r = x - (__builtin_convertvector(n, Pack) * kLogOfTwo);
    const Pack high = (1.0F / 24) + (r * ((1.0F / 120) + (r * (1.0F / 720))));
    const Pack series = 1 + (r * (1 + (r * (0.5F + (r * ((1.0F / 6) + (r * high)))))));
    return series * __builtin_bit_cast(Pack, (n + 127) << kMantissaBits);
}

// ln x for x > 0, from x = 2^n m with m near 1, and ln m = 2 atanh((m - 1) / (m + 1)).
DPMF_INLINE Pack logarithm(Pack x) {
    const auto n = (bits(absolute(x)) - bits(splat<Pack>(0.70710678F))) >> kMantissaBits;
    const Pack m = __builtin_bit_cast(Pack, bits(absolute(x)) - (n * (1 << kMantissaBits)));
    const Pack t = (m - 1) / (m + 1);
    const Pack t2 = t * t;
    const Pack series = t * (2 + (t2 * ((2.0F / 3) + (t2 * ((2.0F / 5) + (t2 * (2.0F / 7)))))));
    return series + (__builtin_convertvector(n, Pack) * kLogOfTwo);
}

struct Outcome {
    Pack slope;  // the paper's e: the direction in which the score should move, and how hard
    Pack loss;
    BitsOf<Pack> hit{};  // -1 for a right sign under the hinges, whose table reports accuracy
};

// ln(1 + e^-margin), in a form that cannot overflow.
DPMF_INLINE Outcome logistic(Pack margin) {
    const Pack small = exp_of_negative(-absolute(margin));
    const Pack loss = logarithm(1 + small) - lesser(Pack{}, margin);
    return {(margin > 0 ? small : splat<Pack>(1)) / (1 + small), loss};
}

DPMF_INLINE Outcome kullback_leibler(Pack value, Pack score) {
    // Pruning or the projection can leave a score of 0, where the slope is infinite.
    constexpr float kTiny = 1e-8F;
    constexpr float kSteepest = 50;
    const Pack ratio = value / greater(splat<Pack>(kTiny), score);
    const Pack loss = (value * logarithm(greater(splat<Pack>(kTiny), ratio))) - value + score;
    return {lesser(ratio, splat<Pack>(kSteepest)) - 1, loss};
}

DPMF_INLINE Outcome evaluate(Loss loss, Pack value, Pack score) {
    const Pack zero{};
    const Pack one = splat<Pack>(1);
    const Pack residual = value - score;
    if (loss == Loss::kSquared) return {residual, residual * residual};
    if (loss == Loss::kAbsolute) {
        return {(residual > 0 ? one : zero) - (residual < 0 ? one : zero), absolute(residual)};
    }
    if (loss == Loss::kKullbackLeibler) return kullback_leibler(value, score);

    const Pack label = value > 0 ? one : -one;
    const Pack margin = label * score;
    if (loss == Loss::kLogistic) {
        const Outcome outcome = logistic(margin);
        return {label * outcome.slope, outcome.loss};
    }
    const Pack shortfall = greater(zero, 1 - margin);
    const BitsOf<Pack> hit = margin > 0;
    if (loss == Loss::kSquaredHinge) return {label * shortfall, shortfall * shortfall, hit};
    return {margin > 1 ? zero : label, shortfall, hit};
}

// Sums in doubles. If it `rounds` each loss to a multiple of 2^-28, that is exact up to 2^25, so the sum is
// the same in any order, and so for any number of threads.
class LossSum {
public:
    explicit LossSum(Loss loss, bool rounds = true)
        : rounder_(rounds ? 0x1p-5F : 0), counts_hits_(loss == Loss::kSquaredHinge || loss == Loss::kHinge) {}

    DPMF_INLINE void add(const Outcome& outcome, int count) {
        const Pack loss = keep_first(count, (outcome.loss + rounder_) - rounder_);
        loss_ += kPackLanes == 4 ? widen(quad_of(loss, false))
                                 : widen(quad_of(loss, false)) + widen(quad_of(loss, true));
        if (counts_hits_) hits_ -= keep_first(count, outcome.hit);
    }

    DPMF_INLINE void add_factors(int64_t factors) { factors_ += factors; }
    DPMF_INLINE void add_lengths(BitsOf<Pack> lengths, int count) {
        lengths_ += keep_first(count, lengths);
        if (++batches_ % 65536 != 0) return;
        factors_ += total(lengths_);  // before a lane can overflow
        lengths_ = BitsOf<Pack>{};
    }

    [[nodiscard]] DPMF_INLINE Totals totals() const {
        const double loss = loss_[0] + loss_[1] + loss_[2] + loss_[3];
        return {loss, counts_hits_ ? static_cast<double>(total(hits_)) : loss, factors_ + total(lengths_)};
    }

private:
    using Doubles = Vector<double, 4>;

    DPMF_INLINE static Doubles widen(Quad floats) {
#if DPMF_LANES >= 8
        return _mm256_cvtps_pd(floats);
#else
        return __builtin_convertvector(floats, Doubles);
#endif
    }

    Doubles loss_{};
    BitsOf<Pack> hits_{};
    BitsOf<Pack> lengths_{};
    int64_t factors_ = 0;
    uint32_t batches_ = 0;
    float rounder_;
    bool counts_hits_;
};

inline Totals sum_losses(Loss loss, const float* values, const float* scores, size_t count,
                         bool in_any_order) {
    LossSum loss_sum(loss, in_any_order);
    for (size_t first = 0; first < count; first += kPackLanes) {
        const auto lanes = static_cast<int>(lesser<size_t>(kPackLanes, count - first));
        Pack value{};
        Pack score{};
        if (lanes == kPackLanes) {
            value = load<Pack>(values + first);
            score = load<Pack>(scores + first);
        } else {
            for (int lane = 0; lane < lanes; ++lane) {
                value[lane] = values[first + lane];
                score[lane] = scores[first + lane];
            }
        }
        loss_sum.add(evaluate(loss, value, score), lanes);
    }
    return loss_sum.totals();
}

}  // namespace
}  // namespace dpmf
