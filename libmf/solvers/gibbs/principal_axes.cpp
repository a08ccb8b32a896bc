#include "solvers/gibbs/principal_axes.hpp"

#include <Eigen/Eigenvalues>
#include <cmath>

namespace dpmf {

PrincipalAxes::PrincipalAxes(const Small& moments) {
    const Eigen::SelfAdjointEigenSolver<Small> eigen(moments);
    axes = eigen.eigenvectors().rowwise().reverse();
    this->moments = eigen.eigenvalues().reverse().cwiseMax(0);
}

Small PrincipalAxes::whitening(double least_share) const {
    Small scaled = axes;
    for (Eigen::Index axis = 0; axis < moments.size(); ++axis)
        scaled.col(axis) *= moments[axis] > least_share * moments[0] ? 1 / std::sqrt(moments[axis]) : 0;
    return scaled;
}

}  // namespace dpmf
