#include "solvers/gibbs/distributions.hpp"

#include <Eigen/Cholesky>
#include <cmath>
#include <numbers>

#include "support/errors.hpp"

namespace dpmf {
namespace {

// Above 0 and below 1.
double draw_uniform(Random& random) { return (static_cast<double>(random.next() >> 12) + 0.5) * 0x1p-52; }

double draw_normal(Random& random) {
    const double radius = std::sqrt(-2 * std::log(draw_uniform(random)));
    return radius * std::cos(2 * std::numbers::pi * draw_uniform(random));
}

}  // namespace

Small draw_normals(Eigen::Index rows, Eigen::Index columns, Random& random) {
    Small normals(rows, columns);
    for (Eigen::Index index = 0; index < normals.size(); ++index) normals(index) = draw_normal(random);
    return normals;
}

// Marsaglia and Tsang (2000).
double draw_gamma(double shape, double rate, Random& random) {
    const double d = shape - (1.0 / 3);
    for (;;) {
        const double normal = draw_normal(random);
        const double cube = std::pow(1 + (normal / std::sqrt(9 * d)), 3);
        if (cube > 0 &&
            std::log(draw_uniform(random)) < (normal * normal / 2) + (d * (1 - cube + std::log(cube))))
            return d * cube / rate;
    }
}

// Bartlett's decomposition.
Small draw_wishart(const Small& scatter, double degrees, Random& random) {
    const Eigen::Index size = scatter.rows();
    Small root = Small::Zero(size, size);
    for (Eigen::Index row = 0; row < size; ++row) {
        root.row(row).head(row) = draw_normals(1, row, random);
        root(row, row) = std::sqrt(draw_gamma((degrees - static_cast<double>(row)) / 2, 0.5, random));
    }
    root = divided_by_transpose(cholesky_factor(scatter), root);
    return root * root.transpose();
}

Small draw_rows_with_precision(Eigen::Index rows, const Small& precision, Random& random) {
    return divided_by_transpose(cholesky_factor(precision), draw_normals(precision.rows(), rows, random))
        .transpose();
}

Small cholesky_factor(const Small& symmetric) {
    for (const double margin : {0.0, 1e-6, 1e-4, 1e-2}) {
        Small padded = symmetric;
        padded.diagonal() *= 1 + margin;
        const Eigen::LLT<Small> factors(padded);
        if (factors.info() == Eigen::Success) return factors.matrixL();
    }
    throw DivergenceError("the sampler broke down: a precision is not positive definite");
}

Small divided_by(const Small& lower, Small right) {
    lower.triangularView<Eigen::Lower>().solveInPlace(right);
    return right;
}

// Reversing the rows and the columns makes an upper triangle a lower one, so one solver is compiled.
Small divided_by_transpose(const Small& lower, const Small& right) {
    return divided_by(lower.transpose().reverse(), right.colwise().reverse()).colwise().reverse();
}

}  // namespace dpmf
