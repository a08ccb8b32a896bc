// What the paper's rule measures on whole matrices.
#pragma once

#include "kernels/long_pairs.hpp"

namespace dpmf {
namespace {

// A row's length and norm are Algorithm 2 of the row with itself.
inline void measure_rows(const Rows& rows, int width, const int32_t* listed, size_t count) {
    constexpr size_t kAhead = 16;
    for (size_t index = 0; index < count; ++index) {
        __builtin_prefetch(rows.factors + (listed[lesser(index + kAhead, count - 1)] * rows.stride));
        const int32_t row = listed[index];
        float* factors = rows.factors + (row * rows.stride);
        LongPair<kLanes == 1 ? 0 : kHead> itself(factors, factors, width);
        rows.histories[row].slow_norm = sum(pruned_product(itself, rows.threshold, rows.threshold));
        rows.histories[row].fast_norm = 0;
        rows.lengths[row] = static_cast<uint16_t>(lesser(itself.length(), width));
    }
}

// Calls add(d, first, last) for a vector of columns over a few rows, which stay in the first-level cache.
template <class Add>
DPMF_INLINE void for_each_tile(const float* rows, size_t count, size_t stride, const Add& add) {
    constexpr size_t kTileRows = 8;
    for (size_t first = 0; first < count; first += kTileRows) {
        const float* end = rows + (lesser(first + kTileRows, count) * stride);
        for (size_t d = 0; d < stride; d += kLanes) add(d, rows + (first * stride), end);
    }
}

inline void sum_columns(const float* rows, size_t count, int stride, float shift, float* sums,
                        float* squares) {
    for_each_tile(rows, count, stride, [&](size_t d, const float* row, const float* end) DPMF_INLINE_LAMBDA {
        Vec total{};
        Vec square{};
        for (; row < end; row += stride) {
            const Vec factors = load(row + d) - shift;
            total += factors;
            square += factors * factors;
        }
        store(sums + d, load(sums + d) + total);
        store(squares + d, load(squares + d) + square);
    });
}

inline void count_insignificant(const float* rows, size_t count, int stride, float threshold, float* counts) {
    for_each_tile(rows, count, stride, [&](size_t d, const float* row, const float* end) DPMF_INLINE_LAMBDA {
        Vec total{};
        for (; row < end; row += stride) total += is_insignificant(load(row + d), threshold).keep(splat(1));
        store(counts + d, load(counts + d) + total);
    });
}

}  // namespace
}  // namespace dpmf
