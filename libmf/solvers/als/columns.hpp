// Sums and scales of a side's factors, a column at a time.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "support/matrix.hpp"
#include "support/thread_pool.hpp"

namespace dpmf {

// The sums of each column's squares, with a row counted once, and once for each of its events.
struct ColumnSquares {
    std::vector<double> over_rows;
    std::vector<double> over_events;
};

// Row r has the events from starts[r] to starts[r + 1].
ColumnSquares sum_column_squares(const Matrix& rows, const uint32_t* starts, ThreadPool& pool);

void scale_columns(Matrix& rows, std::span<const float> scales, ThreadPool& pool);

}  // namespace dpmf
