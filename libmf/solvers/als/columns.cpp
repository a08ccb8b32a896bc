#include "solvers/als/columns.hpp"

#include <algorithm>

#include "solvers/als/square.hpp"

namespace dpmf {
namespace {

void add_squares(const AlsRows& rows, size_t begin, size_t end, float* sums) {
    const int size = rows.factors.stride();
    float* __restrict over_rows = sums;
    float* __restrict over_events = sums + size;
    for (size_t row = begin; row < end; ++row) {
        const float* factors = rows.factors.row(row);
        const auto count = static_cast<float>(rows.starts[row + 1] - rows.starts[row]);
        for (int d = 0; d < size; ++d) {
            const float square = factors[d] * factors[d];
            over_rows[d] += square;
            over_events[d] += count * square;
        }
    }
}

}  // namespace

void change_rows(const AlsRows& rows, const RowChange& change, ThreadPool& pool) {
    // Tasks stay small where rows are few, as those then have many events each.
    constexpr size_t kFewestTasks = 128;
    constexpr size_t kMostBlocksPerTask = 8;
    const size_t count = rows.factors.rows();
    const size_t piece =
        kRowsPerBlock * std::clamp<size_t>(count / kRowsPerBlock / kFewestTasks, 1, kMostBlocksPerTask);
    const Matrix sums = Matrix::zeros((count + piece - 1) / piece, 2 * rows.factors.stride());
    pool.for_each(sums.rows(), [&](size_t task, int worker) {
        const size_t last = std::min(count, (task + 1) * piece);
        for (size_t begin = task * piece; begin < last; begin += kRowsPerBlock) {
            const size_t end = std::min(last, begin + kRowsPerBlock);
            change(begin, end, worker);
            if (!rows.squares.empty()) add_squares(rows, begin, end, sums.row(task));
        }
    });
    std::ranges::fill(rows.squares, 0);
    for (size_t task = 0; task < sums.rows(); ++task) {
        for (size_t index = 0; index < rows.squares.size(); ++index)
            rows.squares[index] += sums.row(task)[index];
    }
}

void scale_columns(Matrix& rows, size_t begin, size_t end, std::span<const float> scales) {
    for (size_t row = begin; row < end; ++row) {
        float* factors = rows.row(row);
        for (size_t d = 0; d < scales.size(); ++d) factors[d] *= scales[d];
    }
}

}  // namespace dpmf
