// The draws of the hyperparameters, which are few and so made in doubles.
#pragma once

#include "solvers/gibbs/tall.hpp"
#include "support/random.hpp"

namespace dpmf {

Small draw_normals(Eigen::Index rows, Eigen::Index columns, Random& random);

// With mean shape / rate. The shape is at least 1.
double draw_gamma(double shape, double rate, Random& random);

// With mean degrees x scatter^-1. The degrees exceed the size by at least 1.
Small draw_wishart(const Small& scatter, double degrees, Random& random);

// Independent rows with mean 0 and this precision.
Small draw_rows_with_precision(Eigen::Index rows, const Small& precision, Random& random);

// L, with L L' the symmetric matrix, and as much more on the diagonal as makes up for rounding.
Small cholesky_factor(const Small& symmetric);

// L^-1 x right, and L'^-1 x right.
Small divided_by(const Small& lower, Small right);
Small divided_by_transpose(const Small& lower, const Small& right);

}  // namespace dpmf
