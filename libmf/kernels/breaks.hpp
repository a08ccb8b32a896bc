// Where rows end under the paper's rule. A factor turns insignificant only in an update, and seldom, so the
// kernels of whole vectors test it there, once, and keep each row's length exact.
#pragma once

#include "kernels/algorithms.hpp"
#include "kernels/row.hpp"

namespace dpmf {
namespace {

DPMF_INLINE int pair_length(const SgdStep& step, const Rating& rating) {
    return lesser<int>(step.users.lengths[rating.user], step.items.lengths[item_of(rating)]);
}

// Notices that some update has left a factor under its threshold. It may also report one that is just above.
class BreakWatch {
public:
    explicit BreakWatch(const SgdStep& step)
        : bound_p_(bound_for(step.users.threshold)), bound_q_(bound_for(step.items.threshold)) {}

    // Comparing squares takes one multiply-add a vector, whose sign is the answer.
    DPMF_INLINE void add(Mask<Vec> updated, Vec p, Vec q) {
        const BitsOf<Vec> signs = bits((p * p) - bound_p_) | bits((q * q) - bound_q_);
        signs_ |= bits(updated.keep(__builtin_bit_cast(Vec, signs)));
    }

    [[nodiscard]] DPMF_INLINE bool has_seen_break() const { return is_less(signs_, BitsOf<Vec>{}).any(); }

private:
    // The square, raised past anything that rounding or underflow could do to it.
    DPMF_INLINE static Vec bound_for(float threshold) {
        return splat(threshold > 0 ? (1.000001F * threshold * threshold) + 1e-36F : 0);
    }

    Vec bound_p_;
    Vec bound_q_;
    BitsOf<Vec> signs_{};
};

// Ends a row at its first insignificant factor, if it has one among the first `moved`.
DPMF_INLINE void cut_row(const Rows& rows, size_t row, int moved, bool zeroes_tail) {
    float* factors = rows.factors + (row * rows.stride);
    const int length = rows.lengths[row];
    Mask<Vec> breaks{};
    for (int t = 0; t < moved; t += kLanes)
        breaks = breaks | (is_insignificant(load(factors + t), rows.threshold) & RowLength(length).at(t));
    if (!breaks.any()) return;
    int t = 0;
    while (!is_insignificant(factors[t], rows.threshold).any()) ++t;
    rows.lengths[row] = static_cast<uint16_t>(t);
    for (; zeroes_tail && t < length; ++t) factors[t] = 0;
}

// All of a batch's rows are searched equally far, so that the loop is predicted.
DPMF_PASS inline void cut_rows(const SgdStep& step, const Rating* ratings, int count) {
    int moved = 0;
    for (int lane = 0; lane < count; ++lane) moved = greater(moved, pair_length(step, ratings[lane]));
    for (int lane = 0; lane < count; ++lane) {
        cut_row(step.users, ratings[lane].user, moved, step.pruning == Pruning::kZeroTails);
        cut_row(step.items, item_of(ratings[lane]), moved, step.pruning == Pruning::kZeroTails);
    }
}

// A Pair of algorithms.hpp that breaks at the shorter of its rows' lengths, and leaves what follows as it is.
// It goes through `width` factors as for_each_vector does.
template <int kWidth>
struct MeasuredPair {
    using Factors = Vec;

    template <class Body>
    DPMF_INLINE void for_each_factor(const Body& body) {
        const auto visit = [&](ptrdiff_t t) DPMF_INLINE_LAMBDA { body(t, load(p + t), load(q + t)); };
        for_each_vector<kWidth>(width, visit, visit);
    }

    DPMF_INLINE Mask<Vec> break_if(int t, Mask<Vec> /*insignificant*/) { return length.at(t); }

    template <class Body>
    DPMF_INLINE void for_each_factor_before_break(const Body& body) {
        const auto visit = [&](ptrdiff_t t) DPMF_INLINE_LAMBDA {
            Vec of_p = load_once(p + t);
            Vec of_q = load_once(q + t);
            body(t, of_p, of_q, length.at(t));
            store(p + t, of_p);
            store(q + t, of_q);
            watch->add(length.at(t), of_p, of_q);
        };
        for_each_vector<kWidth>(width, visit, visit);
    }

    float* p;
    float* q;
    int width;
    RowLength length;
    BreakWatch* watch;  // for the update
};

}  // namespace
}  // namespace dpmf
