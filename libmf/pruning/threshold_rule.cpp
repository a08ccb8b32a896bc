#include "pruning/threshold_rule.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "support/errors.hpp"

namespace dpmf {
namespace {

double normal_cdf(double x) { return 0.5 * std::erfc(-x / std::numbers::sqrt2); }

// add(first row, count of rows, totals) adds to `sums` numbers. Returns their means over the rows.
template <class Add>
std::vector<double> means_over_rows(const Matrix& matrix, size_t sums, ThreadPool& pool, const Add& add) {
    constexpr size_t kRowsPerPart = 8 * kRowsPerTask;
    std::vector<std::vector<float>> parts((matrix.rows() / kRowsPerPart) + 1, std::vector<float>(sums));
    pool.for_ranges(matrix.rows(), kRowsPerPart, [&](size_t begin, size_t end) {
        add(matrix.row(begin), end - begin, parts[begin / kRowsPerPart].data());
    });
    std::vector<double> means(sums);
    for (size_t d = 0; d < sums; ++d) {
        for (const std::vector<float>& part : parts) means[d] += part[d];
        means[d] /= static_cast<double>(matrix.rows());
    }
    return means;
}

float fit_threshold(const Matrix& matrix, int k, double rate, const Kernels& kernels, ThreadPool& pool) {
    // Measured from near the mean, the variance needs no second pass and loses no digits.
    const auto shift = static_cast<float>(std::accumulate(matrix.row(0), matrix.row(0) + k, 0.0) / k);
    const int stride = matrix.stride();
    const std::vector<double> moments =
        means_over_rows(matrix, size_t{2} * stride, pool, [&](const float* rows, size_t count, float* sums) {
            kernels.sum_columns(rows, count, stride, shift, sums, sums + stride);
        });
    const double mean = std::accumulate(&moments[0], &moments[k], 0.0) / k;
    const double variance =
        (std::accumulate(&moments[stride], &moments[stride] + k, 0.0) / k) - (mean * mean);
    // Factors that have just overflowed are reported as divergence when the epoch ends.
    if (!std::isfinite(variance)) return 0;
    return static_cast<float>(threshold_for_rate(shift + mean, std::sqrt(std::max(variance, 0.0)), rate));
}

// Equation 10.
std::vector<double> joint_sparsity(const Matrix& p, const Matrix& q, int k, const Thresholds& thresholds,
                                   const Kernels& kernels, ThreadPool& pool) {
    const auto sparsity = [&](const Matrix& matrix, float threshold) {
        return means_over_rows(matrix, matrix.stride(), pool,
                               [&](const float* rows, size_t count, float* sums) {
                                   kernels.count_insignificant(rows, count, matrix.stride(), threshold, sums);
                               });
    };
    std::vector<double> joint = sparsity(p, thresholds.users);
    std::ranges::transform(joint, sparsity(q, thresholds.items), joint.begin(), std::multiplies{});
    joint.resize(k);
    return joint;
}

// A row is put in order only as far as its first factor under `threshold`, which on most is a few factors.
void permute_columns(Matrix& matrix, const std::vector<int32_t>& order, float threshold, ThreadPool& pool) {
    constexpr size_t kAtOnce = 8;
    const size_t width = round_up(std::ssize(order), kAtOnce);  // the padding stays where it is
    std::vector<int32_t> sources(width);
    std::iota(sources.begin(), sources.end(), 0);
    std::ranges::copy(order, sources.begin());
    pool.for_ranges(matrix.rows(), 4 * kRowsPerTask, [&](size_t begin, size_t end) {
        std::vector<float> permuted(width);
        for (size_t index = begin; index < end; ++index) {
            float* row = matrix.row(index);
            size_t done = 0;
            for (float least = threshold; done < width && !(least < threshold); done += kAtOnce) {
                for (size_t d = done; d < done + kAtOnce; ++d) {
                    permuted[d] = row[sources[d]];
                    least = std::min(least, std::abs(permuted[d]));
                }
            }
            for (size_t d = 0; d < done; ++d) row[d] = permuted[d];
        }
    });
}

// Algorithm 1, as Equation 11 states it: the densest factors come first.
std::vector<int32_t> order_by_joint_sparsity(const std::vector<double>& joint_sparsity) {
    std::vector<int32_t> order(joint_sparsity.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {}, [&](int32_t d) { return joint_sparsity[d]; });
    return order;
}

void rearrange(Factors& side, const std::vector<int32_t>& order, float threshold, ThreadPool& pool) {
    permute_columns(side.values, order, threshold, pool);
    for (Matrix& matrix : side.companions) permute_columns(matrix, order, 0, pool);
    for (Matrix& matrix : side.moments) permute_columns(matrix, order, 0, pool);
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

Thresholds start_threshold_rule(Factors& users, Factors& items, const ThresholdSettings& settings,
                                const Kernels& kernels, ThreadPool& pool) {
    const int k = settings.factors;
    Thresholds thresholds;
    thresholds.users = fit_threshold(users.values, k, settings.rate, kernels, pool);
    thresholds.items = fit_threshold(items.values, k, settings.rate, kernels, pool);
    thresholds.joint_sparsity = joint_sparsity(users.values, items.values, k, thresholds, kernels, pool);
    thresholds.order =
        order_by_joint_sparsity(settings.rearrange ? thresholds.joint_sparsity : std::vector<double>(k));
    if (settings.rearrange) {
        rearrange(users, thresholds.order, settings.needs_tails ? 0 : thresholds.users, pool);
        rearrange(items, thresholds.order, settings.needs_tails ? 0 : thresholds.items, pool);
    }
    return thresholds;
}

}  // namespace dpmf
