#include "pruning/rotation.hpp"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <numeric>

namespace dpmf {
namespace {

using RowMajor = Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

constexpr int kRowsPerProduct = 48;  // with their product, they fit the first-level cache

// The second moments of a side's rows, each weighted by its share of the ratings.
RowMajor gram(const Factors& side, int width, const Kernels& kernels, ThreadPool& pool) {
    // The basis need not be the best one to keep predictions exact, so a large side is sampled. Heavy rows
    // are always taken.
    const size_t rows = side.values.rows();
    const size_t skip = std::max<size_t>(1, rows / (kRowsToFind * static_cast<size_t>(width)));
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

void transform_rows(Matrix& matrix, const Matrix& basis, const Kernels& kernels, ThreadPool& pool) {
    const int columns = basis.stride();
    pool.for_ranges(matrix.rows(), size_t{4} * kRowsPerProduct, [&](size_t begin, size_t end) {
        Matrix turned(kRowsPerProduct, columns);
        for (size_t first = begin; first < end; first += kRowsPerProduct) {
            const auto rows = static_cast<int>(std::min<size_t>(kRowsPerProduct, end - first));
            turned.clear();
            kernels.multiply_add(turned.data(), {matrix.row(first), static_cast<size_t>(matrix.stride()), 1},
                                 basis.data(), rows, static_cast<int>(basis.rows()), columns);
            for (int row = 0; row < rows; ++row)
                std::copy_n(turned.row(row), columns, matrix.row(first + row));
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

// The first columns of up to `most` distinct rows, drawn in proportion to their ratings.
Matrix sample_rows(const Factors& side, size_t most, int stride) {
    const double spacing =
        std::accumulate(side.counts.begin(), side.counts.end(), 0.0) / static_cast<double>(most);
    std::vector<size_t> rows;
    double owed = 0;
    for (size_t row = 0; row < side.counts.size() && rows.size() < most; ++row) {
        owed += side.counts[row];
        if (owed < spacing) continue;
        owed -= spacing;
        rows.push_back(row);
    }
    Matrix sample(rows.size(), stride);
    for (size_t index = 0; index < rows.size(); ++index)
        std::copy_n(side.values.row(rows[index]), stride, sample.row(index));
    return sample;
}

// What is left of each column once those before it are accounted for: the pivots of a Cholesky
// factorisation. They fall much as the eigenvalues do.
std::vector<float> residual_energies(const Factors& side, int width, const Kernels& kernels) {
    const int stride = round_up(width, kernels.alignment);
    const Matrix sample = sample_rows(side, static_cast<size_t>(kRowsToEstimate) * width, stride);
    const auto count = static_cast<int>(sample.rows());
    RowMajor moments = RowMajor::Zero(width, stride);
    for (int first = 0; first < count; first += kRowsPerProduct) {
        kernels.multiply_add(moments.data(), {sample.row(first), 1, static_cast<size_t>(stride)},
                             sample.row(first), width, std::min(kRowsPerProduct, count - first), stride);
    }
    std::vector<float> energies(width);
    const float noise = 1e-6F * moments.leftCols(width).diagonal().maxCoeff();
    for (int d = 0; d < std::min(width, count); ++d) {
        const float pivot = moments(d, d);
        if (pivot <= noise) continue;
        energies[d] = pivot / static_cast<float>(count - d);
        for (int row = d + 1; row < width; ++row) {
            const int from = row / kernels.alignment * kernels.alignment;
            kernels.add_scaled(&moments(row, from), &moments(d, from), -moments(d, row) / pivot,
                               stride - from);
        }
    }
    return energies;
}

}  // namespace

// The new axes are the eigenvectors of the two sides' second moments, added. Nothing is inverted, so
// singular factors need no care.
std::optional<Rotation> find_rotation(const Factors& users, const Factors& items, int first, int width,
                                      const Kernels& kernels, ThreadPool& pool) {
    const int size = width - first;
    const RowMajor of_users = gram(users, width, kernels, pool);
    const RowMajor of_items = gram(items, width, kernels, pool);
    const Eigen::MatrixXf both = (of_users + of_items).bottomRightCorner(size, size);
    if (!both.allFinite()) return {};
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXf> eigen(both);
    if (eigen.info() != Eigen::Success) return {};

    RowMajor basis = RowMajor::Identity(width, users.values.stride());
    // In floats, the solver leaves its vectors slightly off unit length.
    basis.block(first, first, size, size) = eigen.eigenvectors().rowwise().reverse();
    for (int d = first; d < width; ++d) basis.col(d).normalize();
    Rotation rotation{Matrix(width, users.values.stride()),
                      {energies_in(basis, of_users, kernels), energies_in(basis, of_items, kernels)}};
    std::copy_n(basis.data(), basis.size(), rotation.basis.data());
    return rotation;
}

Energies estimate_energies(const Factors& users, const Factors& items, int measured, int width,
                           const Kernels& kernels) {
    const auto estimate = [&](const Factors& side) {
        constexpr int kLast = 8;
        std::vector<float> energies = residual_energies(side, measured, kernels);
        energies.resize(width, std::accumulate(energies.end() - kLast, energies.end(), 0.0F) / kLast);
        return energies;
    };
    return {estimate(users), estimate(items)};
}

void rotate(Factors& side, const Rotation& rotation, const Kernels& kernels, ThreadPool& pool) {
    transform_rows(side.values, rotation.basis, kernels, pool);
    for (Matrix& companion : side.companions) transform_rows(companion, rotation.basis, kernels, pool);
}

}  // namespace dpmf
