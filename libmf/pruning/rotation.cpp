#include "pruning/rotation.hpp"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>

namespace dpmf {
namespace {

using RowMajor = Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

constexpr int kRowsPerProduct = 48;  // with their product, they fit the first-level cache

// The second moments of a side's rows, each weighted by its share of the ratings.
RowMajor gram(const Factors& side, int width, const Kernels& kernels, ThreadPool& pool) {
    // The basis need not be the best one to keep predictions exact, so a large side is sampled. Heavy rows
    // are always taken.
    const size_t rows = side.values.rows();
    const size_t skip = std::max<size_t>(1, rows / (16 * static_cast<size_t>(width)));
    double total = 0;
    for (const uint32_t count : side.counts) total += count;
    const double heavy = total / static_cast<double>(rows) * static_cast<double>(skip);

    const int stride = side.values.stride();
    constexpr size_t kParts = 4;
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
    for (size_t part = 1; part < kParts; ++part) parts[0] += parts[part];
    return parts[0].leftCols(width);
}

// `basis` has the matrix's stride.
void transform_rows(Matrix& matrix, const RowMajor& basis, const Kernels& kernels, ThreadPool& pool) {
    const int stride = matrix.stride();
    const Matrix aligned(basis.rows(), stride);
    std::copy_n(basis.data(), basis.size(), aligned.data());
    pool.for_ranges(matrix.rows(), size_t{4} * kRowsPerProduct, [&](size_t begin, size_t end) {
        const Matrix before(kRowsPerProduct, stride);
        for (size_t first = begin; first < end; first += kRowsPerProduct) {
            const size_t rows = std::min<size_t>(kRowsPerProduct, end - first);
            std::copy_n(matrix.row(first), rows * stride, before.data());
            std::fill_n(matrix.row(first), rows * stride, 0.0F);
            kernels.multiply_add(matrix.row(first), {before.data(), static_cast<size_t>(stride), 1},
                                 aligned.data(), static_cast<int>(rows), static_cast<int>(basis.rows()),
                                 stride);
        }
    });
}

// The diagonal of basis' * moments * basis.
std::vector<float> energies_in(const RowMajor& basis, const RowMajor& moments, const Kernels& kernels) {
    const auto width = static_cast<int>(basis.rows());
    RowMajor half = RowMajor::Zero(width, basis.cols());
    kernels.multiply_add(half.data(), {moments.data(), static_cast<size_t>(width), 1}, basis.data(), width,
                         width, static_cast<int>(basis.cols()));
    std::vector<float> energies(width);
    for (int d = 0; d < width; ++d) energies[d] = std::max(0.0F, basis.col(d).dot(half.col(d)));
    return energies;
}

}  // namespace

// The new axes are the eigenvectors of the two sides' second moments, added. Nothing is inverted, so
// singular factors need no care.
Energies rotate(Factors& users, Factors& items, int first, int width, const Kernels& kernels,
                ThreadPool& pool) {
    const int size = width - first;
    const RowMajor of_users = gram(users, width, kernels, pool);
    const RowMajor of_items = gram(items, width, kernels, pool);
    const Eigen::MatrixXf both = (of_users + of_items).bottomRightCorner(size, size);
    if (!both.allFinite()) return {};
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXf> eigen(both);
    if (eigen.info() != Eigen::Success) return {};

    RowMajor basis = RowMajor::Identity(width, users.values.stride());
    basis.block(first, first, size, size) = eigen.eigenvectors().rowwise().reverse();
    for (Factors* side : {&users, &items}) {
        transform_rows(side->values, basis, kernels, pool);
        for (Matrix& companion : side->companions) transform_rows(companion, basis, kernels, pool);
    }
    return {energies_in(basis, of_users, kernels), energies_in(basis, of_items, kernels)};
}

}  // namespace dpmf
