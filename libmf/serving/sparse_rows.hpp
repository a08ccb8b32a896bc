// A sparse matrix with no negative value, and the sum of some of its rows.
#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>
#include <memory>
#include <span>
#include <utility>

namespace dpmf {

// Compressed rows that belong to the caller. Without values, each entry is 1.
struct SparseRows {
    const int64_t* starts;
    const int32_t* columns;
    const float* values;
    int32_t count;
    int32_t width;

    [[nodiscard]] int64_t length(int32_t row) const { return starts[row + 1] - starts[row]; }
    [[nodiscard]] float value(int64_t entry) const { return values == nullptr ? 1 : values[entry]; }
};

// A dense row that remembers which columns it has, so that reading and clearing it cost no more than adding.
class RowSum {
public:
    explicit RowSum(int32_t width) : sums_(new float[width]()), columns_(new int32_t[width + size_t{1}]) {}

    void add(int32_t column, float value) { count_ = add_at(count_, column, value); }

    // The matrix's entries from `begin` to `end`.
    void add(const SparseRows& matrix, int64_t begin, int64_t end, float scale) {
        size_t count = count_;
        if (matrix.values == nullptr) {
            for (int64_t entry = begin; entry < end; ++entry)
                count = add_at(count, matrix.columns[entry], scale);
        } else {
            for (int64_t entry = begin; entry < end; ++entry)
                count = add_at(count, matrix.columns[entry], scale * matrix.values[entry]);
        }
        count_ = count;
    }

    [[nodiscard]] size_t size() const { return count_; }

    [[nodiscard]] float largest() const {
        float most = 0;
        for (const int32_t column : std::span(columns_.get(), count_)) most = std::max(most, sums_[column]);
        return most;
    }

    // Calls take(column, sum) in the order that the columns first came, and leaves the row empty.
    template <class Take>
    void drain(const Take& take) {
        for (const int32_t column : std::span(columns_.get(), std::exchange(count_, 0)))
            take(column, std::exchange(sums_[column], 0));
    }

private:
    // Nothing added is 0, so a sum of 0 marks a new column. That spares a branch which would be a coin toss.
    size_t add_at(size_t count, int32_t column, float value) {
        const float before = sums_[column];
        sums_[column] = before + std::max(value, std::numeric_limits<float>::min());
        columns_[count] = column;
        return count + static_cast<size_t>(before == 0);
    }

    std::unique_ptr<float[]> sums_;
    std::unique_ptr<int32_t[]> columns_;
    size_t count_ = 0;
};

}  // namespace dpmf
