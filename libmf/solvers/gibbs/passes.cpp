#include "solvers/gibbs/passes.hpp"

#include <algorithm>
#include <cmath>

#include "support/random_rows.hpp"

namespace dpmf {
namespace {

constexpr size_t kMostRowsInTask = 64;

GibbsStep completed(GibbsStep step, const RowPass& pass, const RowBlock& block) {
    step.ratings = block.ratings;
    step.rating_count = block.ratings.starts[block.rows];
    step.fixed = pass.shared.at(1).matrix(block.partner_rows, step.stride).data();
    return step;
}

// Calls work(begin, end, scratch) for each task, with so many rows of scratch space.
template <class Work>
void for_each_task(const RowBlock& block, size_t scratch_rows, int stride, ThreadPool& pool,
                   const Work& work) {
    const std::vector<size_t> bounds = task_bounds(block);
    std::vector<Matrix> scratch(pool.size());
    pool.for_each(bounds.size() - 1, [&](size_t task, int worker) {
        if (scratch[worker].rows() == 0) scratch[worker] = Matrix::zeros(scratch_rows, stride);
        work(bounds[task], bounds[task + 1], scratch[worker].data());
    });
}

void draw_rows(const RowPass& pass, const RowBlock& block, const Kernels& kernels, ThreadPool& pool) {
    const auto terms = pass.shared.at(0).value<DrawTerms>();
    GibbsStep step = completed(terms.step, pass, block);
    const size_t stride = step.stride;
    const int width = step.factors + 1;
    step.prior_precision = pass.shared.at(2).matrix(width, step.stride).data();
    const Matrix means = pass.own.at(0).matrix(block.rows, step.stride);
    const Matrix draws = pass.own.at(1).matrix(block.rows, step.stride);
    const float carry = terms.carry;
    const float fresh = std::sqrt(1 - (carry * carry));
    const size_t scratch_rows =
        (2 * kMostRowsInTask) + (gibbs_scratch_size(step.factors, kernels) / stride) + 1;
    for_each_task(block, scratch_rows, step.stride, pool, [&](size_t begin, size_t end, float* solved) {
        const size_t count = end - begin;
        float* deviations = solved + (kMostRowsInTask * stride);
        std::fill_n(solved, 2 * kMostRowsInTask * stride, 0.0F);
        kernels.multiply_add(solved, {means.row(begin), stride, 1}, step.prior_precision,
                             static_cast<int>(count), width, step.stride);
        for (size_t row = 0; row < count; ++row) {
            const Random random(terms.seed, Stream::kRowDraws, terms.half_sweep,
                                block.first_row + begin + row);
            fill_normal(deviations + (row * stride), width, random, fresh);
        }

        kernels.draw_gibbs_rows(step, begin, count, solved, deviations,
                                deviations + (kMostRowsInTask * stride));

        std::copy_n(solved, count * stride, means.row(begin));
        float* drawn = draws.row(begin);
        for (size_t index = 0; index < count * stride; ++index)
            drawn[index] = solved[index] + (carry * (drawn[index] - solved[index])) + deviations[index];
    });
}

void square_errors(const RowPass& pass, const RowBlock& block, const Kernels& kernels, ThreadPool& pool) {
    const GibbsStep step = completed(pass.shared.at(0).value<GibbsStep>(), pass, block);
    const Matrix draws = pass.own.at(0).matrix(block.rows, step.stride);
    auto* errors = pass.own.at(1).elements<double>(block.rows);
    for_each_task(block, 1, step.stride, pool, [&](size_t begin, size_t end, float* scratch) {
        for (size_t row = begin; row < end; ++row)
            errors[row] = kernels.sum_gibbs_errors(step, row, draws.row(row), scratch);
    });
}

void sum_residuals(const RowPass& pass, const RowBlock& block, ThreadPool& pool) {
    const auto offset = pass.shared.at(0).value<float>();
    const auto* partner_biases = pass.shared.at(1).elements<float>(block.partner_rows);
    auto* rows = pass.own.at(0).elements<Residuals>(block.rows);
    const EventRows ratings = block.ratings;
    pool.for_ranges(block.rows, kRowsPerTask, [&](size_t begin, size_t end) {
        for (size_t row = begin; row < end; ++row) {
            Residuals own;
            for (uint32_t index = ratings.starts[row]; index < ratings.starts[row + 1]; ++index) {
                const double residual =
                    ratings.weights[index] - offset - partner_biases[ratings.partners[index]];
                own.sum += residual;
                own.squares += residual * residual;
            }
            rows[row] = own;
        }
    });
}

void sum_partner_rows(const RowPass& pass, const RowBlock& block, const Kernels& kernels, ThreadPool& pool) {
    const auto stride = static_cast<int>(pass.shared.at(0).row_bytes / sizeof(float));
    const Matrix partners = pass.shared.at(0).matrix(block.partner_rows, stride);
    const Matrix sums = pass.own.at(0).matrix(block.rows, stride);
    const uint32_t* starts = block.ratings.starts;
    const size_t piece = std::clamp<size_t>(block.rows / 256, 1, kRowsPerTask);
    pool.for_ranges(block.rows, piece, [&](size_t begin, size_t end) {
        for (size_t row = begin; row < end; ++row) {
            kernels.sum_partners(block.ratings.partners + starts[row], starts[row + 1] - starts[row],
                                 partners.data(), stride, sums.row(row));
        }
    });
}

}  // namespace

std::vector<size_t> task_bounds(const RowBlock& block) {
    constexpr uint32_t kRatingsForSmallTask = 1 << 15;
    constexpr uint32_t kRatingsForFullVectors = 1 << 12;
    constexpr size_t kFullVectors = 16;
    const uint32_t* starts = block.ratings.starts;
    std::vector<size_t> bounds{0};
    for (size_t row = 1; row <= block.rows; ++row) {
        const size_t taken = row - bounds.back();
        const uint32_t enough = taken % kFullVectors == 0 ? kRatingsForFullVectors : kRatingsForSmallTask;
        if (row == block.rows || taken == kMostRowsInTask || starts[row] - starts[bounds.back()] >= enough)
            bounds.push_back(row);
    }
    return bounds;
}

void run_gibbs_pass(const RowPass& pass, const RowBlock& block, const Kernels& kernels, ThreadPool& pool) {
    require(block.ratings.weights != nullptr || block.ratings.starts[block.rows] == 0,
            "the sampler needs a block with ratings");
    switch (pass.kind) {
        case PassKind::kGibbsDraws:
            return draw_rows(pass, block, kernels, pool);
        case PassKind::kGibbsErrors:
            return square_errors(pass, block, kernels, pool);
        case PassKind::kResiduals:
            return sum_residuals(pass, block, pool);
        case PassKind::kPartnerSums:
            return sum_partner_rows(pass, block, kernels, pool);
        default:
            require(false, "this is no pass of the sampler");
    }
}

}  // namespace dpmf
