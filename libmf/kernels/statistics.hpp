// Sums along the rows of a matrix, and down its columns.
#pragma once

#include "kernels/algorithms.hpp"
#include "kernels/row.hpp"

namespace dpmf {
namespace {

inline void measure_norms(const float* rows, size_t count, int stride, RowState* states) {
    const RowLength slow_factors(kSlowFactors);
    for (size_t row = 0; row < count; ++row, rows += stride) {
        Vec slow{};
        Vec fast{};
        for (int d = 0; d < stride; d += kLanes) {
            const Vec squares = load(rows + d) * load(rows + d);
            slow += d < kHead ? slow_factors.at(d).keep(squares) : Vec{};
            fast += d < kHead ? slow_factors.at(d).choose(Vec{}, squares) : squares;
        }
        states[row].slow_norm = sum(slow);
        states[row].fast_norm = sum(fast);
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
