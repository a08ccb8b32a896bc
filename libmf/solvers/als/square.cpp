#include "solvers/als/square.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <vector>

namespace dpmf {
namespace {

constexpr int kInnerAtOnce = 128;  // so that a panel of the right matrix stays in the first-level cache

// Adds to the upper triangle, and to some of what lies under it.
void add_outer_products(Matrix& gram, const Matrix& block, int count, const Kernels& kernels) {
    constexpr int kTileRows = 6;
    const auto size = static_cast<int>(gram.rows());
    const auto stride = static_cast<size_t>(gram.stride());
    const int panel = 2 * kernels.alignment;
    for (int column = 0; column < size; column += panel) {
        const int rows = std::min(size, round_up(column + panel, kTileRows));
        kernels.multiply_part(gram.data() + column, {block.data(), 1, stride}, block.data() + column, rows,
                              count, std::min(panel, size - column), stride);
    }
}

}  // namespace

int padded_stride(int columns) {
    constexpr int kLine = 16;
    return round_up(columns, kLine) | kLine;
}

Matrix padded_zeros(size_t rows, int columns) { return Matrix::zeros(rows, padded_stride(columns)); }

Matrix gram_matrix(const Matrix& rows, const Kernels& kernels, ThreadPool& pool, const uint32_t* starts) {
    constexpr size_t kMostParts = 64;
    const int size = rows.stride();
    // The parts together are at most a sixteenth as large as the rows.
    const size_t count = std::clamp<size_t>(rows.rows() / (size_t{16} * size), 2, kMostParts) / 2 * 2;
    std::vector<Matrix> parts(count);
    pool.for_each(count, [&](size_t part, int) {
        parts[part] = padded_zeros(size, size);
        const Matrix block = padded_zeros(kInnerAtOnce, size);
        const size_t end = rows.rows() * (part + 1) / count;
        for (size_t first = rows.rows() * part / count; first < end; first += kInnerAtOnce) {
            const auto taken = static_cast<int>(std::min<size_t>(kInnerAtOnce, end - first));
            for (int row = 0; row < taken; ++row) std::copy_n(rows.row(first + row), size, block.row(row));
            for (int row = 0; starts != nullptr && row < taken; ++row) {
                const float scale =
                    std::sqrt(static_cast<float>(starts[first + row + 1] - starts[first + row]));
                for (float& factor : std::span(block.row(row), size)) factor *= scale;
            }
            add_outer_products(parts[part], block, taken, kernels);
        }
    });
    Matrix gram = std::move(parts[0]);
    for (size_t part = 1; part < count; ++part)
        kernels.add_scaled(gram.data(), parts[part].data(), 1, size * gram.stride());
    for (int row = 0; row < size; ++row) {
        for (int column = 0; column < row; ++column) gram.row(row)[column] = gram.row(column)[row];
    }
    return gram;
}

void multiply_block(Matrix& product, const Matrix& rows, size_t begin, size_t end, const Matrix& square,
                    const Kernels& kernels) {
    const int size = rows.stride();
    product.clear();
    for (int first = 0; first < size; first += kInnerAtOnce) {
        kernels.multiply_part(product.data(), {rows.row(begin) + first, static_cast<size_t>(size), 1},
                              square.row(first), static_cast<int>(end - begin),
                              std::min(kInnerAtOnce, size - first), size, square.stride());
    }
}

void multiply_block_by_diagonal(Matrix& product, const Matrix& rows, size_t begin, size_t end,
                                std::span<const float> diagonal) {
    for (size_t row = begin; row < end; ++row) {
        std::transform(diagonal.begin(), diagonal.end(), rows.row(row), product.row(row - begin),
                       std::multiplies<>());
    }
}

}  // namespace dpmf
