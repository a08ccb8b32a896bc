#include "solvers/gibbs/row_prior.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include "solvers/gibbs/distributions.hpp"
#include "solvers/gibbs/pattern.hpp"

namespace dpmf {
namespace {

// The ratings are standardised, so these suit any scale.
constexpr double kPriorScatter = 0.3;
constexpr double kFirstPrecision = 10;
constexpr double kRidgeShape = 1;
constexpr double kRidgeRate = 0.1;

}  // namespace

RowPrior::RowPrior(PatternFeatures pattern, const RowFeatures& given, int width, const Engine& engine)
    : engine_(engine),
      pattern_(std::move(pattern.values)),
      pattern_gram_(transposed_product({pattern_, pattern.columns}, {pattern_, pattern.columns}, engine)),
      given_(given),
      coefficients_(Small::Zero(pattern_gram_.rows() + std::ssize(given.columns), width)),
      precision_(kFirstPrecision * Small::Identity(width, width)) {
    for (int column = 0; column < pattern_gram_.rows(); ++column)
        group_of_.push_back(std::min(column, kFirstPatternColumn));
    for (const int32_t group : given.groups) group_of_.push_back(kFirstPatternColumn + 1 + group);
    ridges_.assign(std::ranges::max(group_of_) + 1, 1);
}

void RowPrior::draw(const Matrix& rows, Matrix& centres, Random random) {
    const size_t stride = rows.stride();
    Matrix& residuals = centres;
    engine_.pool.for_ranges(rows.rows(), 8 * kRowsPerTask, [&](size_t begin, size_t end) {
        std::copy_n(rows.row(begin), (end - begin) * stride, residuals.row(begin));
    });
    const Matrix of_given = padded(coefficients_.bottomRows(std::ssize(given_.columns)), rows.stride());
    for (size_t column = 0; column < given_.columns.size(); ++column)
        subtract_feature(residuals, column, of_given.row(column));

    draw_pattern_coefficients(residuals, random);
    draw_given_coefficients(residuals, random);
    draw_precision(residuals, random);
    draw_ridges(random);

    engine_.pool.for_ranges(rows.rows(), 8 * kRowsPerTask, [&](size_t begin, size_t end) {
        std::transform(rows.row(begin), rows.row(end), residuals.row(begin), centres.row(begin),
                       std::minus());
    });
}

void RowPrior::change_basis(const Small& basis) {
    coefficients_ = coefficients_ * basis;
    const Small spread = divided_by(cholesky_factor(precision_), basis);
    const Small root =
        divided_by(cholesky_factor(spread.transpose() * spread), Small::Identity(basis.cols(), basis.cols()));
    precision_ = root.transpose() * root;
}

// All at once: a ridge regression, and matrix-normal noise around it.
void RowPrior::draw_pattern_coefficients(Matrix& residuals, Random& random) {
    const auto columns = static_cast<int>(pattern_gram_.rows());
    Small curvature = pattern_gram_;
    for (int column = 0; column < columns; ++column) curvature(column, column) += ridges_[group_of_[column]];
    const Small root = cholesky_factor(curvature);
    const Small pull = transposed_product({pattern_, columns}, {residuals, width()}, engine_);
    const Small drawn = divided_by_transpose(
        root, divided_by(root, pull) + draw_rows_with_precision(columns, precision_, random));
    coefficients_.topRows(columns) = drawn;

    const Matrix negated = padded(-drawn, residuals.stride());
    engine_.pool.for_ranges(residuals.rows(), kRowsPerTask, [&](size_t begin, size_t end) {
        for (size_t first = begin; first < end; first += kRowsAtOnce) {
            add_product(residuals.row(first), pattern_, first, std::min(end, first + kRowsAtOnce), negated,
                        engine_.kernels);
        }
    });
}

// One at a time, so that the cost follows the entries and not the square of the columns.
void RowPrior::draw_given_coefficients(Matrix& residuals, Random& random) {
    if (given_.columns.empty()) return;
    const Small noise = draw_rows_with_precision(std::ssize(given_.columns), precision_, random);
    Matrix sum(1, residuals.stride());
    for (size_t column = 0; column < given_.columns.size(); ++column) {
        const auto index = static_cast<Eigen::Index>(column);
        const Eigen::Index place = pattern_gram_.rows() + index;
        double squares = 0;
        sum.clear();
        for (const auto [row, value] : given_.columns[column]) {
            engine_.kernels.add_scaled(sum.data(), residuals.row(row), value, residuals.stride());
            squares += static_cast<double>(value) * value;
        }
        const double curvature = squares + ridges_[group_of_[place]];
        for (int d = 0; d < width(); ++d) {
            const double old = coefficients_(place, d);
            coefficients_(place, d) =
                ((sum.data()[d] + (squares * old)) / curvature) + (noise(index, d) / std::sqrt(curvature));
            sum.data()[d] = static_cast<float>(coefficients_(place, d) - old);
        }
        subtract_feature(residuals, column, sum.data());
    }
}

void RowPrior::draw_precision(const Matrix& residuals, Random& random) {
    Small weighted = coefficients_;
    for (Eigen::Index column = 0; column < weighted.rows(); ++column)
        weighted.row(column) *= ridges_[group_of_[column]];
    Small scatter = transposed_product({residuals, width()}, {residuals, width()}, engine_) +
                    (coefficients_.transpose() * weighted);
    scatter.diagonal().array() += kPriorScatter;
    const auto degrees = static_cast<double>(width() + residuals.rows() + coefficients_.rows());
    precision_ = draw_wishart(scatter, degrees, random);
}

void RowPrior::draw_ridges(Random& random) {
    const Small pulled = coefficients_ * precision_;
    std::vector<double> shapes(ridges_.size(), kRidgeShape);
    std::vector<double> rates(ridges_.size(), kRidgeRate);
    for (Eigen::Index column = 0; column < pulled.rows(); ++column) {
        shapes[group_of_[column]] += width() / 2.0;
        rates[group_of_[column]] += pulled.row(column).dot(coefficients_.row(column)) / 2;
    }
    for (size_t group = 0; group < ridges_.size(); ++group)
        ridges_[group] = draw_gamma(shapes[group], rates[group], random);
}

void RowPrior::subtract_feature(Matrix& residuals, size_t column, const float* coefficient) const {
    for (const auto [row, value] : given_.columns[column])
        engine_.kernels.add_scaled(residuals.row(row), coefficient, -value, residuals.stride());
}

}  // namespace dpmf
