#include "solvers/gibbs/pattern.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "solvers/gibbs/gibbs_solver.hpp"
#include "solvers/gibbs/principal_axes.hpp"
#include "support/random_rows.hpp"

namespace dpmf {
namespace {

// A rating weighs (its row's count)^-1/2 x (its partner's count)^-1/4.
float row_weight(uint32_t count) { return 1 / std::sqrt(static_cast<float>(count)); }
float partner_weight(uint32_t count) { return std::sqrt(row_weight(count)); }

// Sets each row of `sums` to the sum of its partners' rows, times weight(its count).
template <class Weight>
void sum_partners(Matrix& sums, const RatedRows& side, const Matrix& partners, const Weight& weight,
                  const Engine& engine) {
    side.sum_partners(partners, sums);
    engine.pool.for_ranges(side.rows(), kRowsPerTask, [&](size_t begin, size_t end) {
        for (size_t row = begin; row < end; ++row) {
            float* sum = sums.row(row);
            const float scale = weight(side.count(row));
            for (int d = 0; d < sums.stride(); ++d) sum[d] *= scale;
        }
    });
}

// Subspace iteration. A ridge regression does not depend on the basis within the subspace, so the singular
// vectors themselves are not needed.
Matrix leading_components(const RatedRows& own, const RatedRows& other, int components, uint64_t seed,
                          const Engine& engine) {
    constexpr int kIterations = 4;
    constexpr double kLeastShare = 1e-6;
    Matrix basis = Matrix::zeros(other.rows(), engine.stride_for(components));
    Matrix places(own.rows(), basis.stride());
    const auto weigh_basis = [&] {
        for (size_t row = 0; row < other.rows(); ++row) {
            const float weight = partner_weight(other.count(row));
            for (int d = 0; d < components; ++d) basis.row(row)[d] *= weight;
        }
    };
    for (size_t row = 0; row < other.rows(); ++row)
        fill_normal(basis.row(row), components, Random(seed, Stream::kPatternStart, row), 1);
    for (int iteration = 0; iteration < kIterations; ++iteration) {
        sum_partners(
            places, own, basis, [](uint32_t count) { return 1 / static_cast<float>(count); }, engine);
        sum_partners(basis, other, places, partner_weight, engine);
        const PrincipalAxes axes(transposed_product({basis, components}, {basis, components}, engine));
        transform(basis, {axes.whitening(kLeastShare), {}}, basis, engine);
        weigh_basis();
    }
    sum_partners(places, own, basis, row_weight, engine);
    return places;
}

// Centres these columns, and scales them together to a mean squared norm of 1, or to 0 if all rows are alike.
void standardise(Matrix& features, int first, int end) {
    constexpr double kLeastShare = 1e-8;
    const auto rows = static_cast<double>(features.rows());
    std::vector<double> means(end);
    double squares = 0;
    for (size_t row = 0; row < features.rows(); ++row) {
        for (int d = first; d < end; ++d) {
            const double value = features.row(row)[d];
            means[d] += value / rows;
            squares += value * value / rows;
        }
    }
    double variance = squares;
    for (const double mean : means) variance -= mean * mean;
    const double scale = variance > kLeastShare * squares ? 1 / std::sqrt(variance) : 0;
    for (size_t row = 0; row < features.rows(); ++row) {
        for (int d = first; d < end; ++d)
            features.row(row)[d] = static_cast<float>((features.row(row)[d] - means[d]) * scale);
    }
}

}  // namespace

// No more than the rows can fit a regression on, and than their ratings can tell apart.
int count_pattern_components(size_t rows, size_t other_rows, size_t ratings, int factors) {
    constexpr size_t kMost = 256;
    const size_t of_memory = size_t{4} * factors;
    const size_t of_rows = std::min(rows / 4, static_cast<size_t>(2 * std::sqrt(rows)));
    const size_t of_ratings = std::min(other_rows / 2, 4 * (ratings / rows));
    const size_t most = std::min({kMost, of_memory, of_rows, of_ratings});
    return std::max(1, static_cast<int>(most));
}

PatternFeatures pattern_features(const RatedRows& own, const RatedRows& other, const Options& options,
                                 const Engine& engine) {
    const int components = count_pattern_components(own.rows(), other.rows(), own.total(), options.factors);
    const Matrix places = leading_components(own, other, components, options.seed, engine);
    Matrix features = Matrix::zeros(own.rows(), engine.stride_for(kFirstPatternColumn + components));
    for (size_t row = 0; row < own.rows(); ++row) {
        features.row(row)[kConstantColumn] = 1;
        features.row(row)[kCountColumn] = std::log(static_cast<float>(own.count(row)));
        std::copy_n(places.row(row), components, features.row(row) + kFirstPatternColumn);
    }
    standardise(features, kCountColumn, kFirstPatternColumn);
    standardise(features, kFirstPatternColumn, kFirstPatternColumn + components);
    return {std::move(features), kFirstPatternColumn + components};
}

}  // namespace dpmf
