#include "solvers/gibbs/tall.hpp"

#include <algorithm>
#include <vector>

namespace dpmf {
namespace {

using FloatRows = Eigen::Map<Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>, 0,
                             Eigen::OuterStride<>>;

FloatRows view_of(const Matrix& matrix, Eigen::Index columns) {
    return {matrix.data(), static_cast<Eigen::Index>(matrix.rows()), columns,
            Eigen::OuterStride<>(matrix.stride())};
}

}  // namespace

Small transposed_product(Tall left, Tall right, const Engine& engine) {
    constexpr size_t kMostParts = 64;
    const size_t rows = left.matrix.rows();
    const int stride = right.matrix.stride();
    // The parts together are at most a quarter as large as the rows.
    std::vector<Matrix> parts(std::clamp<size_t>(rows / std::max(256, 4 * left.columns), 1, kMostParts));
    engine.pool.for_each(parts.size(), [&](size_t part, int) {
        parts[part] = Matrix::zeros(left.columns, stride);
        const size_t end = rows * (part + 1) / parts.size();
        for (size_t first = rows * part / parts.size(); first < end; first += kRowsAtOnce) {
            const Strided columns{left.matrix.row(first), 1, static_cast<size_t>(left.matrix.stride())};
            engine.kernels.multiply_part(parts[part].data(), columns, right.matrix.row(first), left.columns,
                                         static_cast<int>(std::min(kRowsAtOnce, end - first)),
                                         engine.stride_for(right.columns), stride);
        }
    });
    Small total = Small::Zero(right.columns, left.columns);
    for (const Matrix& part : parts) total += view_of(part, right.columns).transpose().cast<double>();
    return total.transpose();
}

Small column_means(Tall rows, const Engine& engine) {
    const Matrix ones(rows.matrix.rows(), 1);
    std::fill_n(ones.data(), ones.rows(), 1.0F);
    return transposed_product({ones, 1}, rows, engine) / ones.rows();
}

Matrix padded(const Small& small, int stride) {
    Matrix matrix = Matrix::zeros(small.rows(), stride);
    view_of(matrix, small.cols()) = small.cast<float>();
    return matrix;
}

void add_product(float* target, const Matrix& rows, size_t begin, size_t end, const Matrix& small,
                 const Kernels& kernels) {
    kernels.multiply_add(target, {rows.row(begin), static_cast<size_t>(rows.stride()), 1}, small.data(),
                         static_cast<int>(end - begin), static_cast<int>(small.rows()), small.stride());
}

void transform(const Matrix& source, const AffineMap& map, Matrix& target, const Engine& engine) {
    const int stride = source.stride();
    const Matrix linear = padded(map.linear, stride);
    const Matrix shift = padded(map.shift.size() > 0 ? map.shift : Small::Zero(1, 1), stride);
    engine.pool.for_ranges(source.rows(), kRowsPerTask, [&](size_t begin, size_t end) {
        const Matrix product(kRowsAtOnce, stride);
        for (size_t first = begin; first < end; first += kRowsAtOnce) {
            const size_t count = std::min(end - first, kRowsAtOnce);
            for (size_t row = 0; row < count; ++row) std::copy_n(shift.data(), stride, product.row(row));
            add_product(product.data(), source, first, first + count, linear, engine.kernels);
            std::copy_n(product.data(), count * stride, target.row(first));
        }
    });
}

}  // namespace dpmf
