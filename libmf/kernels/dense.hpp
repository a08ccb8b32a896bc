// Dense linear algebra for prediction, rotation, SVD++ and the solvers for events.
#pragma once

#include "kernels/kernels.hpp"
#include "kernels/vector.hpp"

namespace dpmf {
namespace {

inline float dot(const float* left, const float* right, int length) {
    Vec products{};
    int d = 0;
    for (; d + kLanes <= length; d += kLanes) products += load(left + d) * load(right + d);
    float result = sum(products);
#pragma GCC unroll 1
    for (; d < length; ++d) result += left[d] * right[d];
    return result;
}

inline void add_scaled(float* target, const float* source, float scale, int length) {
    int d = 0;
    for (; d + kLanes <= length; d += kLanes)
        store(target + d, load(target + d) + (scale * load(source + d)));
    for (; d < length; ++d) target[d] += scale * source[d];
}

inline void add_rows(float* users, float* items, int stride, bool to_items, const Rating* ratings,
                     size_t count) {
    for (size_t index = 0; index < count; ++index) {
        float* user = users + (static_cast<size_t>(ratings[index].user) * stride);
        float* item = items + (static_cast<size_t>(ratings[index].item & kMaxId) * stride);
        float* target = to_items ? item : user;
        for (int d = 0; d < stride; d += kLanes) store(target + d, load(user + d) + load(item + d));
    }
}

// A tile of the product stays in registers while the inner dimension streams past.
template <int kRows, int kVectors>
DPMF_INLINE void multiply_tile(float* product, Strided left, const float* right, int inner, size_t stride) {
    Vec tile[kRows][kVectors] = {};
    for (int index = 0; index < inner; ++index, right += stride, left.data += left.column_step) {
#pragma GCC unroll 8
        for (int row = 0; row < kRows; ++row) {
            const Vec scale = splat(left.data[row * left.row_step]);
#pragma GCC unroll 8
            for (ptrdiff_t part = 0; part < kVectors; ++part) {
                tile[row][part] += scale * load(right + (part * kLanes));
            }
        }
    }
#pragma GCC unroll 8
    for (int row = 0; row < kRows; ++row) {
#pragma GCC unroll 8
        for (ptrdiff_t part = 0; part < kVectors; ++part) {
            float* target = product + (row * stride) + (part * kLanes);
            store(target, load(target) + tile[row][part]);
        }
    }
}

template <int kVectors>
void multiply_panel(float* product, Strided left, const float* right, int rows, int inner, size_t stride) {
    const auto from = [&](int row) {
        return Strided{left.data + (row * left.row_step), left.row_step, left.column_step};
    };
    int row = 0;
    for (; row + 6 <= rows; row += 6) {
        multiply_tile<6, kVectors>(product + (row * stride), from(row), right, inner, stride);
    }
    for (; row + 2 <= rows; row += 2) {
        multiply_tile<2, kVectors>(product + (row * stride), from(row), right, inner, stride);
    }
    if (row < rows) multiply_tile<1, kVectors>(product + (row * stride), from(row), right, inner, stride);
}

inline void multiply_part(float* product, Strided left, const float* right, int rows, int inner, int columns,
                          size_t stride) {
    int column = 0;
    for (; column + (2 * kLanes) <= columns; column += 2 * kLanes) {
        multiply_panel<2>(product + column, left, right + column, rows, inner, stride);
    }
    if (column < columns) multiply_panel<1>(product + column, left, right + column, rows, inner, stride);
}

inline void multiply_add(float* product, Strided left, const float* right, int rows, int inner, int columns) {
    multiply_part(product, left, right, rows, inner, columns, columns);
}

}  // namespace
}  // namespace dpmf
