// The eigenvectors of a second moment, and what follows from them.
#pragma once

#include "solvers/gibbs/tall.hpp"

namespace dpmf {

struct PrincipalAxes {
    explicit PrincipalAxes(const Small& moments);

    // Turns columns with these moments into orthonormal ones, and those with under `least_share` of the
    // largest moment into zeros.
    [[nodiscard]] Small whitening(double least_share) const;

    Small axes;  // in columns, strongest first
    Eigen::VectorXd moments;
};

}  // namespace dpmf
