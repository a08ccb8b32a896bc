#include "pruning/threshold_rule.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "kernels/kernels.hpp"
#include "support/errors.hpp"

namespace dpmf {
namespace {

double normal_cdf(double x) { return 0.5 * std::erfc(-x / std::numbers::sqrt2); }

// The mean of term(factor) down each of the first k columns.
template <class Term>
std::vector<double> column_means(const Matrix& matrix, int k, ThreadPool& pool, const Term& term) {
    constexpr size_t kRowsPerPart = 8 * kRowsPerTask;
    std::vector<std::vector<double>> parts((matrix.rows() / kRowsPerPart) + 1, std::vector<double>(k));
    pool.for_ranges(matrix.rows(), kRowsPerPart, [&](size_t begin, size_t end) {
        std::vector<double> sums(k);
        for (size_t row = begin; row < end; ++row) {
            for (int d = 0; d < k; ++d) sums[d] += term(matrix.row(row)[d]);
        }
        parts[begin / kRowsPerPart] = std::move(sums);
    });
    std::vector<double> means(k);
    for (int d = 0; d < k; ++d) {
        for (const std::vector<double>& part : parts) means[d] += part[d];
        means[d] /= static_cast<double>(matrix.rows());
    }
    return means;
}

float fit_threshold(const Matrix& matrix, int k, double rate, ThreadPool& pool) {
    const auto overall_mean = [&](const auto& term) {
        const std::vector<double> means = column_means(matrix, k, pool, term);
        return std::accumulate(means.begin(), means.end(), 0.0) / k;
    };
    const double mean = overall_mean([](float factor) { return factor; });
    const double variance = overall_mean([&](float factor) { return (factor - mean) * (factor - mean); });
    // Factors that have just overflowed are reported as divergence when the epoch ends.
    if (!std::isfinite(variance)) return 0;
    return static_cast<float>(threshold_for_rate(mean, std::sqrt(variance), rate));
}

// Equation 10.
std::vector<double> joint_sparsity(const Matrix& p, const Matrix& q, int k, const Thresholds& thresholds,
                                   ThreadPool& pool) {
    const auto sparsity = [&](const Matrix& matrix, float threshold) {
        return column_means(matrix, k, pool,
                            [=](float factor) { return std::abs(factor) < threshold ? 1.0F : 0.0F; });
    };
    std::vector<double> joint = sparsity(p, thresholds.users);
    std::ranges::transform(joint, sparsity(q, thresholds.items), joint.begin(), std::multiplies{});
    return joint;
}

void permute_columns(Matrix& matrix, const std::vector<int32_t>& order, ThreadPool& pool) {
    pool.for_ranges(matrix.rows(), kRowsPerTask, [&](size_t begin, size_t end) {
        std::vector<float> before(order.size());
        for (size_t row = begin; row < end; ++row) {
            std::copy_n(matrix.row(row), order.size(), before.begin());
            for (size_t d = 0; d < order.size(); ++d) matrix.row(row)[d] = before[order[d]];
        }
    });
}

// Algorithm 1, as Equation 11 states it: the densest factors come first.
void rearrange_by_joint_sparsity(Factors& users, Factors& items, Thresholds& thresholds, ThreadPool& pool) {
    std::ranges::stable_sort(thresholds.order, {}, [&](int32_t d) { return thresholds.joint_sparsity[d]; });
    for (Factors* side : {&users, &items}) {
        permute_columns(side->values, thresholds.order, pool);
        for (Matrix& matrix : side->companions) permute_columns(matrix, thresholds.order, pool);
        for (Matrix& matrix : side->moments) permute_columns(matrix, thresholds.order, pool);
    }
}

void set_lengths(Factors& side, int k, float threshold, ThreadPool& pool) {
    side.lengths.resize(side.values.rows());
    pool.for_ranges(side.values.rows(), kRowsPerTask, [&](size_t begin, size_t end) {
        for (size_t row = begin; row < end; ++row) {
            side.lengths[row] = static_cast<uint16_t>(active_length(side.values.row(row), k, threshold));
        }
    });
}

}  // namespace

double threshold_for_rate(double mean, double deviation, double rate) {
    require(std::isfinite(mean) && std::isfinite(deviation) && deviation >= 0 && rate >= 0 && rate < 1,
            "a threshold needs a finite mean, a deviation of at least 0, and 0 <= rate < 1");
    // With no spread, every factor would go or none. None is the nearer to any sensible rate.
    if (rate == 0 || deviation == 0) return 0;
    // Equation 8 rises with x, from 0 at T = 0, so bisect on T = deviation * x + mean (Equation 7).
    double low = 0;
    double high = std::abs(mean) + (10 * deviation);
    for (int halving = 0; halving < 100; ++halving) {
        const double middle = (low + high) / 2;
        const double x = (middle - mean) / deviation;
        (normal_cdf(x) - normal_cdf(-x - (2 * mean / deviation)) < rate ? low : high) = middle;
    }
    return high;
}

Thresholds start_threshold_rule(Factors& users, Factors& items, int k, double rate, bool rearrange,
                                ThreadPool& pool) {
    Thresholds thresholds;
    thresholds.users = fit_threshold(users.values, k, rate, pool);
    thresholds.items = fit_threshold(items.values, k, rate, pool);
    thresholds.joint_sparsity = joint_sparsity(users.values, items.values, k, thresholds, pool);
    thresholds.order.resize(k);
    std::iota(thresholds.order.begin(), thresholds.order.end(), 0);
    if (rearrange) rearrange_by_joint_sparsity(users, items, thresholds, pool);
    set_lengths(users, k, thresholds.users, pool);
    set_lengths(items, k, thresholds.items, pool);
    return thresholds;
}

}  // namespace dpmf
