// Sums and scales of a side's factors, a column at a time.
#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "support/matrix.hpp"
#include "support/thread_pool.hpp"

namespace dpmf {

// Some rows of one side, with their events.
struct AlsRows {
    Matrix& factors;
    const uint32_t* starts;  // row r has the events from starts[r] to starts[r + 1]
    // The sum of each column's squares with a row counted once, and then of each with a row counted once for
    // each of its events. It is empty where they are not needed.
    std::span<double> squares;
};

// Calls change(begin, end, worker) for each block of up to kRowsPerBlock rows, and sets the squares. It sums
// them while the rows are in the cache, since a pass of its own would wait on memory.
using RowChange = std::function<void(size_t begin, size_t end, int worker)>;
void change_rows(const AlsRows& rows, const RowChange& change, ThreadPool& pool);

inline void sum_squares(const AlsRows& rows, ThreadPool& pool) {
    change_rows(rows, [](size_t, size_t, int) {}, pool);
}

void scale_columns(Matrix& rows, size_t begin, size_t end, std::span<const float> scales);

}  // namespace dpmf
