// Sums and scales of a side's factors, a column at a time.
#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "support/matrix.hpp"
#include "support/thread_pool.hpp"

namespace dpmf {

// The sums of each column's squares, with a row counted once, and once for each of its events. Whatever
// changes the rows sums them again while they are in the cache, since a pass of its own would wait on memory.
class ColumnSquares {
public:
    // Row r has the events from starts[r] to starts[r + 1].
    ColumnSquares(const Matrix& rows, const uint32_t* starts, ThreadPool& pool);

    [[nodiscard]] double over_rows(int column) const { return totals_[column]; }
    [[nodiscard]] double over_events(int column) const { return totals_[rows_.stride() + column]; }
    [[nodiscard]] bool are_zero() const;

    // Calls change(begin, end, worker) for each block of up to kRowsPerBlock rows, and sums what it leaves.
    using Change = std::function<void(size_t begin, size_t end, int worker)>;
    void change_rows(const Change& change, ThreadPool& pool);

    // Follows a scaling of the columns.
    void scale(std::span<const float> scales);

private:
    void add_rows(size_t begin, size_t end, float* sums) const;

    const Matrix& rows_;
    const uint32_t* starts_;
    std::vector<double> totals_;
};

void scale_columns(Matrix& rows, size_t begin, size_t end, std::span<const float> scales);

}  // namespace dpmf
