// One row of weighted ALS: two steps of conjugate gradients from where the row stands.
//
// The gradient is exact. The curvature leaves out the Gram matrix's off-diagonal part, which the solver keeps
// small, so a step costs events x factors and never factors squared.
#pragma once

#include "kernels/dense.hpp"

namespace dpmf {
namespace {

// The partners of kCount events, 4 or 8. Past the row's last event they are its first, with no weight.
template <ptrdiff_t kCount>
class EventGroup {
public:
    static constexpr ptrdiff_t kQuads = kCount / 4;

    DPMF_INLINE EventGroup(const AlsStep& step, size_t first, size_t count) : stride_(step.stride) {
        const float* given = step.events.weights;
#pragma GCC unroll 8
        for (size_t event = 0; event < kCount; ++event) {
            const size_t index = first + (event < count ? event : 0);
            partners_[event] = step.fixed + (step.events.partners[index] * stride_);
            weights_[event] = event >= count ? 0 : given == nullptr ? 1 : given[index];
        }
    }

    DPMF_INLINE Quad weights(ptrdiff_t quad) const { return load<Quad>(weights_ + (4 * quad)); }

    DPMF_INLINE void multiply(const float* vector, Quad (&products)[kQuads]) const {
        Vec sums[kCount] = {};
        for (ptrdiff_t d = 0; d < stride_; d += kLanes) {
            const Vec part = load(vector + d);
#pragma GCC unroll 8
            for (int event = 0; event < kCount; ++event) sums[event] += part * load(partners_[event] + d);
        }
        for (ptrdiff_t quad = 0; quad < kQuads; ++quad) products[quad] = sum_each(sums + (4 * quad));
    }

    // Adds the partners to `target`, each times its scale.
    DPMF_INLINE void add_to(float* target, const Quad (&scales)[kQuads]) const {
        Vec wide[kCount];
#pragma GCC unroll 8
        for (int event = 0; event < kCount; ++event) wide[event] = splat(scales[event / 4][event % 4]);
        for (ptrdiff_t d = 0; d < stride_; d += kLanes) {
            Vec total = load(target + d);
#pragma GCC unroll 8
            for (int event = 0; event < kCount; ++event) total += wide[event] * load(partners_[event] + d);
            store(target + d, total);
        }
    }

private:
    template <class V>
    DPMF_INLINE static Quad sum_each(const V* four) {
        if constexpr (kLanesOf<V> == 1) {
            return Quad{four[0], four[1], four[2], four[3]};
        } else {
            return fold<Quad>(
                sum_four(fold<Pack>(four[0]), fold<Pack>(four[1]), fold<Pack>(four[2]), fold<Pack>(four[3])));
        }
    }

    ptrdiff_t stride_;
    const float* partners_[kCount] = {};
    float weights_[kCount] = {};
};

class AlsRow {
public:
    DPMF_INLINE AlsRow(const AlsStep& step, size_t index, float* row, float* scratch)
        : step_(step),
          stride_(step.stride),
          first_(step.events.starts[index]),
          count_(step.events.starts[index + 1] - first_),
          ridge_(step.l2 * (static_cast<float>(count_) + step.unobserved_count)),
          row_(row),
          residual_(scratch),
          direction_(residual_ + stride_),
          bend_(direction_ + stride_),
          preconditioner_(bend_ + stride_),
          errors_(preconditioner_ + stride_),
          slopes_(errors_ + count_ + kAlsGroup) {}

    DPMF_INLINE Totals solve(const float* pull) {
        prepare(pull);
        const float descent = turn(0);
        const float length = move(descent, measure_curvature<true>());
        add_scaled(residual_, bend_, -length, step_.stride);
        const float next_descent = turn(descent);
        move(next_descent, measure_curvature<false>());
        return totals();
    }

private:
    template <class Visit>
    DPMF_INLINE void for_groups(const Visit& visit) const {
        size_t done = 0;
        for (; done + kAlsGroup <= count_; done += kAlsGroup)
            visit(EventGroup<kAlsGroup>(step_, first_ + done, kAlsGroup), done);
        for (; done < count_; done += 4) visit(EventGroup<4>(step_, first_ + done, count_ - done), done);
    }

    // Sets each event's error, the residual of the normal equations, and the preconditioner.
    DPMF_PASS void prepare(const float* pull) {
        for (ptrdiff_t d = 0; d < stride_; d += kLanes) {
            store(residual_ + d, -load(pull + d) - (ridge_ * load(row_ + d)));
            store(direction_ + d, Vec{});
        }
        Quad evidence{};
        for_groups([&]<class Group>(const Group& group, size_t at) DPMF_INLINE_LAMBDA {
            Quad values[Group::kQuads];
            group.multiply(row_, values);
            for (ptrdiff_t quad = 0; quad < Group::kQuads; ++quad) {
                const Quad weights = group.weights(quad);
                const Quad errors = (weights > 0 ? splat<Quad>(1) : Quad{}) - values[quad];
                store(errors_ + at + (4 * quad), errors);
                evidence += absolute(weights);
                values[quad] = absolute(weights) * errors;
            }
            group.add_to(residual_, values);
        });
        constexpr float kLeastCurvature = 1e-12F;
        const float weight = sum(evidence);
        for (ptrdiff_t d = 0; d < stride_; d += kLanes) {
            const Vec diagonal =
                load(step_.unobserved_curvature + d) + (weight * load(step_.event_curvature + d));
            store(preconditioner_ + d, 1 / (diagonal + (ridge_ + kLeastCurvature)));
        }
    }

    // Picks the next direction, and returns how steeply the loss falls along it.
    DPMF_INLINE float turn(float last_descent) {
        Vec squares{};
        for (ptrdiff_t d = 0; d < stride_; d += kLanes)
            squares += load(residual_ + d) * load(residual_ + d) * load(preconditioner_ + d);
        const float descent = sum(squares);
        const float kept = last_descent > 0 ? descent / last_descent : 0;
        for (ptrdiff_t d = 0; d < stride_; d += kLanes) {
            store(direction_ + d,
                  (load(residual_ + d) * load(preconditioner_ + d)) + (kept * load(direction_ + d)));
        }
        return descent;
    }

    // Along the direction. Only a step that another follows needs the bend: the Hessian times the direction.
    template <bool kSetsBend>
    DPMF_PASS float measure_curvature() {
        Vec unobserved{};
        for (ptrdiff_t d = 0; d < stride_; d += kLanes) {
            const Vec bend = (load(step_.unobserved_curvature + d) + ridge_) * load(direction_ + d);
            unobserved += bend * load(direction_ + d);
            if constexpr (kSetsBend) store(bend_ + d, bend);
        }
        Quad observed{};
        for_groups([&]<class Group>(const Group& group, size_t at) DPMF_INLINE_LAMBDA {
            Quad values[Group::kQuads];
            group.multiply(direction_, values);
            for (ptrdiff_t quad = 0; quad < Group::kQuads; ++quad) {
                const Quad slopes = values[quad];
                store(slopes_ + at + (4 * quad), slopes);
                values[quad] = absolute(group.weights(quad)) * slopes;
                observed += values[quad] * slopes;
            }
            if constexpr (kSetsBend) group.add_to(bend_, values);
        });
        return sum(unobserved) + sum(observed);
    }

    // Returns the distance to the lowest point along the direction.
    DPMF_INLINE float move(float descent, float curvature) {
        if (curvature <= 0) return 0;
        const float length = descent / curvature * step_.relaxation;
        add_scaled(row_, direction_, length, step_.stride);
        for (size_t event = 0; event < count_; event += 4)
            store(errors_ + event, load<Quad>(errors_ + event) - (length * load<Quad>(slopes_ + event)));
        return descent / curvature;
    }

    [[nodiscard]] DPMF_INLINE Totals totals() const {
        const float* weights = step_.events.weights;
        float loss = 0;
        float error = 0;
#pragma omp simd reduction(+ : error)
        for (size_t event = 0; event < count_; ++event) error += errors_[event] * errors_[event];
        if (weights == nullptr) return {error, error, 0};
#pragma omp simd reduction(+ : loss)
        for (size_t event = 0; event < count_; ++event)
            loss += __builtin_fabsf(weights[first_ + event]) * errors_[event] * errors_[event];
        return {loss, error, 0};
    }

    const AlsStep& step_;
    ptrdiff_t stride_;
    size_t first_;
    size_t count_;
    float ridge_;
    float* row_;
    float* residual_;
    float* direction_;
    float* bend_;
    float* preconditioner_;
    float* errors_;
    float* slopes_;  // of each event's score, along the direction
};

inline Totals solve_als_row(const AlsStep& step, size_t index, float* row, const float* pull,
                            float* scratch) {
    return AlsRow(step, index, row, scratch).solve(pull);
}

}  // namespace
}  // namespace dpmf
