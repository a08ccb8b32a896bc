#include "pruning/rotation.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>

namespace dpmf {
namespace {

using Eigen::MatrixXd;
using RowMajor = Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

constexpr int kRowsPerProduct = 48;  // with their product, they fit the first-level cache

// The second moments of a side's rows, each weighted by its share of the ratings.
MatrixXd gram(const Factors& side, int width, const Kernels& kernels, ThreadPool& pool) {
    // The basis need not be the best one to keep predictions exact, so a large side is sampled. The rows
    // are in random order, and heavy ones are always taken.
    const size_t rows = side.values.rows();
    const size_t skip = std::max<size_t>(1, rows / (64 * static_cast<size_t>(width)));
    double total = 0;
    for (const uint32_t count : side.counts) total += count;
    const double heavy = total / static_cast<double>(rows) * static_cast<double>(skip);

    const int stride = side.values.stride();
    constexpr size_t kParts = 8;
    std::vector<RowMajor> parts(kParts);
    pool.for_each(kParts, [&](size_t part, int) {
        parts[part] = RowMajor::Zero(width, stride);
        const Matrix weighted(kRowsPerProduct, stride);
        int filled = 0;
        const auto flush = [&] {
            kernels.multiply_add(parts[part].data(), {weighted.data(), 1, static_cast<size_t>(stride)},
                                 weighted.data(), width, std::exchange(filled, 0), stride);
        };
        for (size_t row = rows * part / kParts; row < rows * (part + 1) / kParts; ++row) {
            const double count = side.counts[row];
            if (count < heavy && row % skip != 0) continue;
            const double weight = count < heavy ? count * static_cast<double>(skip) : count;
            const auto root = static_cast<float>(std::sqrt(weight / total));
            std::transform(side.values.row(row), side.values.row(row) + stride, weighted.row(filled),
                           [=](float factor) { return factor * root; });
            if (++filled == kRowsPerProduct) flush();
        }
        flush();
    });

    MatrixXd moments = MatrixXd::Zero(width, width);
    for (const RowMajor& part : parts) moments += part.leftCols(width).cast<double>();
    // The ridge makes a singular matrix invertible, and outweighs the rounding of the float sums.
    moments.diagonal().array() += (1e-5 * moments.trace()) + 1e-20;
    return moments;
}

void transform_rows(Matrix& matrix, const MatrixXd& basis, const Kernels& kernels, ThreadPool& pool) {
    const auto width = static_cast<int>(basis.rows());
    const int stride = matrix.stride();
    const Matrix padded = Matrix::zeros(width, stride);
    Eigen::Map<RowMajor>(padded.data(), width, stride).leftCols(width) = basis.cast<float>();

    pool.for_ranges(matrix.rows(), size_t{4} * kRowsPerProduct, [&](size_t begin, size_t end) {
        const Matrix before(kRowsPerProduct, stride);
        for (size_t first = begin; first < end; first += kRowsPerProduct) {
            const size_t rows = std::min<size_t>(kRowsPerProduct, end - first);
            std::copy_n(matrix.row(first), rows * stride, before.data());
            std::fill_n(matrix.row(first), rows * stride, 0.0F);
            kernels.multiply_add(matrix.row(first), {before.data(), static_cast<size_t>(stride), 1},
                                 padded.data(), static_cast<int>(rows), width, stride);
        }
    });
}

}  // namespace

// With Gram matrices A = L L' and B, and L' B L = U S^2 U', the bases are L^-T U S^(1/2) for P and
// L U S^(-1/2) for Q. One is the other's inverse transpose, and they turn both Gram matrices into S.
std::vector<float> rotate(Factors& users, Factors& items, int width, const Kernels& kernels,
                          ThreadPool& pool) {
    const Eigen::LLT<MatrixXd> root(gram(users, width, kernels, pool));
    const MatrixXd half = gram(items, width, kernels, pool) * root.matrixL();
    const Eigen::SelfAdjointEigenSolver<MatrixXd> eigen(root.matrixU() * half);
    if (root.info() != Eigen::Success || eigen.info() != Eigen::Success || !(eigen.eigenvalues()(0) > 0))
        return {};

    const Eigen::VectorXd energy = eigen.eigenvalues().reverse().cwiseSqrt();
    const MatrixXd axes = eigen.eigenvectors().rowwise().reverse();
    MatrixXd bases[2];
    pool.for_each(2, [&](size_t side, int) {
        if (side == 0) {
            bases[0] = root.matrixU().solve(axes * energy.cwiseSqrt().asDiagonal());
        } else {
            bases[1] = root.matrixL() * (axes * energy.cwiseSqrt().cwiseInverse().asDiagonal());
        }
    });
    for (const auto& [side, basis] : {std::pair{&users, &bases[0]}, std::pair{&items, &bases[1]}}) {
        transform_rows(side->values, *basis, kernels, pool);
        for (Matrix& companion : side->companions) transform_rows(companion, *basis, kernels, pool);
    }
    const Eigen::VectorXf result = energy.cast<float>();
    return {result.begin(), result.end()};
}

}  // namespace dpmf
