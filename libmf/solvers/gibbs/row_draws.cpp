#include "solvers/gibbs/row_draws.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "support/random_rows.hpp"

namespace dpmf {
namespace {

constexpr size_t kMostRowsInTask = 64;

// Where each task's rows begin, and where the last ends. Rows with many ratings get tasks of their own.
std::vector<size_t> task_bounds(const EventRows& ratings, size_t rows) {
    constexpr uint32_t kRatingsForSmallTask = 1 << 15;
    constexpr uint32_t kRatingsForFullVectors = 1 << 12;
    constexpr size_t kFullVectors = 16;
    std::vector<size_t> bounds{0};
    for (size_t row = 1; row <= rows; ++row) {
        const size_t taken = row - bounds.back();
        const uint32_t enough = taken % kFullVectors == 0 ? kRatingsForFullVectors : kRatingsForSmallTask;
        if (row == rows || taken == kMostRowsInTask ||
            ratings.starts[row] - ratings.starts[bounds.back()] >= enough)
            bounds.push_back(row);
    }
    return bounds;
}

}  // namespace

void RowSampler::draw(const GibbsStep& step, const DrawKey& key, float carry, Matrix& means, Matrix& draws) {
    const std::vector<size_t> bounds = task_bounds(step.ratings, draws.rows());
    const size_t stride = step.stride;
    const int width = step.factors + 1;
    const float fresh = std::sqrt(1 - (carry * carry));
    const uint64_t half = (2 * static_cast<uint64_t>(key.sweep)) + static_cast<uint64_t>(key.role);
    pool_.for_each(bounds.size() - 1, [&](size_t task, int worker) {
        const size_t begin = bounds[task];
        const size_t count = bounds[task + 1] - begin;
        float* solved = scratch_of(worker, step);
        float* deviations = solved + (kMostRowsInTask * stride);
        std::fill_n(solved, 2 * kMostRowsInTask * stride, 0.0F);
        kernels_.multiply_add(solved, {means.row(begin), stride, 1}, step.prior_precision,
                              static_cast<int>(count), width, step.stride);
        for (size_t row = 0; row < count; ++row)
            fill_normal(deviations + (row * stride), width,
                        Random(key.seed, Stream::kRowDraws, half, begin + row), fresh);

        kernels_.draw_gibbs_rows(step, begin, count, solved, deviations,
                                 deviations + (kMostRowsInTask * stride));

        std::copy_n(solved, count * stride, means.row(begin));
        float* drawn = draws.row(begin);
        for (size_t index = 0; index < count * stride; ++index)
            drawn[index] = solved[index] + (carry * (drawn[index] - solved[index])) + deviations[index];
    });
}

double RowSampler::sum_squared_errors(const GibbsStep& step, const Matrix& rows) {
    const std::vector<size_t> bounds = task_bounds(step.ratings, rows.rows());
    std::vector<double> sums(bounds.size() - 1);
    pool_.for_each(sums.size(), [&](size_t task, int worker) {
        float* scratch = scratch_of(worker, step);
        double sum = 0;
        for (size_t row = bounds[task]; row < bounds[task + 1]; ++row)
            sum += kernels_.sum_gibbs_errors(step, row, rows.row(row), scratch);
        sums[task] = sum;
    });
    return std::accumulate(sums.begin(), sums.end(), 0.0);
}

float* RowSampler::scratch_of(int worker, const GibbsStep& step) {
    const size_t rows =
        (2 * kMostRowsInTask) + (gibbs_scratch_size(step.factors, kernels_) / step.stride) + 1;
    Matrix& scratch = scratch_[worker];
    if (scratch.rows() != rows || scratch.stride() != step.stride) scratch = Matrix::zeros(rows, step.stride);
    return scratch.data();
}

}  // namespace dpmf
