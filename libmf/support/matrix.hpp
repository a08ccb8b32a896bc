#pragma once

#include <algorithm>
#include <cstddef>
#include <cstring>
#include <utility>

#include "support/errors.hpp"
#include "support/machine.hpp"

namespace dpmf {

// Rows to a task where each row costs about its width: enough to hide the cost of handing out a task.
inline constexpr size_t kRowsPerTask = 512;

constexpr int round_up(int value, int multiple) { return (value + multiple - 1) / multiple * multiple; }

// Row-major floats. Columns past the real factors, up to the stride, are kept at zero, but for SquareSums.
class Matrix {
public:
    Matrix() = default;

    // Uninitialised, in a buffer of at least `capacity` floats.
    Matrix(size_t rows, int stride, size_t capacity = 0)
        : owned_(allocate_floats(std::max(rows * stride, capacity))),
          data_(owned_.get()),
          capacity_(std::max(rows * stride, capacity)),
          rows_(rows),
          stride_(stride) {
        prefer_huge_pages(data_, rows * stride * sizeof(float));
    }

    static Matrix zeros(size_t rows, int stride) {
        Matrix matrix(rows, stride);
        matrix.clear();
        return matrix;
    }

    // Over someone else's floats.
    static Matrix borrowing(float* data, size_t rows, int stride) {
        Matrix matrix;
        matrix.data_ = data;
        matrix.rows_ = rows;
        matrix.stride_ = stride;
        return matrix;
    }

    [[nodiscard]] size_t rows() const { return rows_; }
    [[nodiscard]] int stride() const { return stride_; }
    [[nodiscard]] float* data() const { return data_; }
    [[nodiscard]] float* row(size_t index) const { return data_ + (index * stride_); }

    void clear() { std::fill_n(data(), rows_ * stride_, 0.0F); }

    // Keeps the first `stride` columns and packs the rows together.
    void narrow(int stride) {
        if (stride >= stride_) return;
        for (size_t index = 1; index < rows_; ++index) {
            std::memmove(data() + (index * stride), row(index), stride * sizeof(float));
        }
        stride_ = stride;
    }

    // Narrows the rows, or spreads them out within the capacity. New columns are uninitialised.
    void set_stride(int stride) {
        require(rows_ * stride <= capacity_, "the rows have no room to grow");
        narrow(stride);
        for (size_t index = rows_; stride > stride_ && index-- > 1;) {
            std::memmove(data() + (index * stride), row(index), stride_ * sizeof(float));
        }
        stride_ = stride;
    }

    Floats release() {
        rows_ = 0;
        data_ = nullptr;
        return std::move(owned_);
    }

private:
    Floats owned_;
    float* data_ = nullptr;
    size_t capacity_ = 0;
    size_t rows_ = 0;
    int stride_ = 0;
};

}  // namespace dpmf
