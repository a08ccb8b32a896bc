#include "solvers/als/columns.hpp"

namespace dpmf {

ColumnSquares sum_column_squares(const Matrix& rows, const uint32_t* starts, ThreadPool& pool) {
    const int size = rows.stride();
    const size_t parts = (rows.rows() + kRowsPerTask - 1) / kRowsPerTask;
    const Matrix sums = Matrix::zeros(parts, 2 * size);
    pool.for_ranges(rows.rows(), kRowsPerTask, [&, size](size_t begin, size_t end) {
        float* over_rows = sums.row(begin / kRowsPerTask);
        float* over_events = over_rows + size;
        for (size_t row = begin; row < end; ++row) {
            const float* factors = rows.row(row);
            const auto count = static_cast<float>(starts[row + 1] - starts[row]);
            for (int d = 0; d < size; ++d) {
                const float square = factors[d] * factors[d];
                over_rows[d] += square;
                over_events[d] += count * square;
            }
        }
    });
    ColumnSquares squares{std::vector<double>(size), std::vector<double>(size)};
    for (size_t part = 0; part < parts; ++part) {
        for (int d = 0; d < size; ++d) {
            squares.over_rows[d] += sums.row(part)[d];
            squares.over_events[d] += sums.row(part)[size + d];
        }
    }
    return squares;
}

void scale_columns(Matrix& rows, std::span<const float> scales, ThreadPool& pool) {
    pool.for_ranges(rows.rows(), kRowsPerTask, [&](size_t begin, size_t end) {
        for (size_t row = begin; row < end; ++row) {
            float* factors = rows.row(row);
            for (size_t d = 0; d < scales.size(); ++d) factors[d] *= scales[d];
        }
    });
}

}  // namespace dpmf
