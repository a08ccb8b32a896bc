#include "solvers/als/eigenbasis.hpp"

#include <Eigen/Eigenvalues>
#include <cmath>

namespace dpmf {

// By the power method, from the column that is furthest off.
float off_diagonal_share(const Matrix& gram, int factors, float ridge, const Kernels& kernels) {
    constexpr int kIterations = 8;
    Eigen::ArrayXf scales(factors);
    for (int d = 0; d < factors; ++d) {
        const float curvature = gram.row(d)[d] + ridge;
        scales[d] = curvature > 0 ? 1 / std::sqrt(curvature) : 0;
    }
    Eigen::MatrixXf shares(factors, factors);
    for (int d = 0; d < factors; ++d)
        shares.col(d) = Eigen::Map<const Eigen::ArrayXf>(gram.row(d), factors) * scales * scales[d];
    shares.diagonal().setZero();

    Eigen::Index worst = 0;
    shares.colwise().squaredNorm().maxCoeff(&worst);
    Eigen::VectorXf vector = shares.col(worst);
    for (int iteration = 0; iteration < kIterations; ++iteration) {
        const Eigen::VectorXf unit = vector.normalized();
        for (int d = 0; d < factors; ++d) vector[d] = kernels.dot(&shares(0, d), unit.data(), factors);
    }
    return vector.norm();
}

std::optional<Eigenbasis> find_eigenbasis(const Matrix& gram, int factors) {
    const Eigen::Map<const Eigen::MatrixXf, 0, Eigen::OuterStride<>> moments(
        gram.data(), factors, factors, Eigen::OuterStride<>(gram.stride()));
    if (!moments.allFinite()) return {};
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXf> eigen{Eigen::MatrixXf(moments)};
    if (eigen.info() != Eigen::Success) return {};

    Eigenbasis basis{Matrix::zeros(gram.rows(), gram.stride()), std::vector<float>(gram.rows())};
    for (int d = 0; d < factors; ++d) {
        const Eigen::VectorXf vector = eigen.eigenvectors().col(factors - 1 - d).normalized();
        for (int row = 0; row < factors; ++row) basis.vectors.row(row)[d] = vector[row];
        basis.values[d] = std::max(0.0F, eigen.eigenvalues()[factors - 1 - d]);
    }
    return basis;
}

}  // namespace dpmf
