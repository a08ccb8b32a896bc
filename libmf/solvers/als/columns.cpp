#include "solvers/als/columns.hpp"

#include <algorithm>

#include "solvers/als/square.hpp"

namespace dpmf {

ColumnSquares::ColumnSquares(const Matrix& rows, const uint32_t* starts, ThreadPool& pool)
    : rows_(rows), starts_(starts) {
    change_rows([](size_t, size_t, int) {}, pool);
}

bool ColumnSquares::are_zero() const {
    return std::ranges::all_of(totals_, [](double total) { return total == 0; });
}

void ColumnSquares::change_rows(const Change& change, ThreadPool& pool) {
    // Tasks stay small where rows are few, as those then have many events each.
    constexpr size_t kFewestTasks = 128;
    constexpr size_t kMostBlocksPerTask = 8;
    const size_t rows = rows_.rows();
    const size_t piece =
        kRowsPerBlock * std::clamp<size_t>(rows / kRowsPerBlock / kFewestTasks, 1, kMostBlocksPerTask);
    const Matrix sums = Matrix::zeros((rows + piece - 1) / piece, 2 * rows_.stride());
    pool.for_each(sums.rows(), [&](size_t task, int worker) {
        const size_t last = std::min(rows, (task + 1) * piece);
        for (size_t begin = task * piece; begin < last; begin += kRowsPerBlock) {
            const size_t end = std::min(last, begin + kRowsPerBlock);
            change(begin, end, worker);
            add_rows(begin, end, sums.row(task));
        }
    });
    totals_.assign(sums.stride(), 0);
    for (size_t task = 0; task < sums.rows(); ++task) {
        for (size_t index = 0; index < totals_.size(); ++index) totals_[index] += sums.row(task)[index];
    }
}

void ColumnSquares::scale(std::span<const float> scales) {
    for (size_t index = 0; index < totals_.size(); ++index) {
        const double scale = scales[index % scales.size()];
        totals_[index] *= scale * scale;
    }
}

void ColumnSquares::add_rows(size_t begin, size_t end, float* sums) const {
    const int size = rows_.stride();
    float* __restrict over_rows = sums;
    float* __restrict over_events = sums + size;
    for (size_t row = begin; row < end; ++row) {
        const float* factors = rows_.row(row);
        const auto count = static_cast<float>(starts_[row + 1] - starts_[row]);
        for (int d = 0; d < size; ++d) {
            const float square = factors[d] * factors[d];
            over_rows[d] += square;
            over_events[d] += count * square;
        }
    }
}

void scale_columns(Matrix& rows, size_t begin, size_t end, std::span<const float> scales) {
    for (size_t row = begin; row < end; ++row) {
        float* factors = rows.row(row);
        for (size_t d = 0; d < scales.size(); ++d) factors[d] *= scales[d];
    }
}

}  // namespace dpmf
