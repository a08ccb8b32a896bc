#include "solvers/gibbs/passes.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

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

// What Kernels::draw_gibbs_rows does, for one row. A pair that is rated thousands of times pins one direction
// of the row so firmly that floats lose all the others.
void draw_in_doubles(const GibbsStep& step, size_t row, float* mean, float* deviation) {
    struct Pair {
        double count = 0;
        double sum = 0;
    };
    std::map<int32_t, Pair> pairs;
    const uint32_t begin = step.ratings.starts[row];
    const uint32_t end = step.ratings.starts[row + 1];
    for (uint32_t index = begin; index < end; ++index) {
        Pair& pair = pairs[step.ratings.partners[index]];
        pair = {pair.count + 1, pair.sum + step.ratings.weights[index]};
    }

    // The lower triangle of the precision, and under it the right-hand side.
    const size_t k = step.factors;
    const size_t stride = step.stride;
    std::vector<std::vector<double>> system;
    for (size_t d = 0; d <= k; ++d) {
        system.emplace_back(step.prior_precision + (d * stride), step.prior_precision + (d * stride) + d + 1);
        if (d < k)
            system[d][d] += static_cast<double>(step.noise_precision) * step.l2_a_rating * (end - begin);
    }
    system.emplace_back(mean, mean + k + 1);
    std::vector<double> design(k + 2, 1);
    for (const auto& [partner, pair] : pairs) {
        const float* fixed = step.fixed + (partner * stride);
        std::copy_n(fixed, k, design.begin());
        design[k + 1] = (pair.sum / pair.count) - step.offset - fixed[k];
        for (size_t d = 0; d < system.size(); ++d) {
            const double scale = step.noise_precision * pair.count * design[d];
            for (size_t column = 0; column < system[d].size(); ++column)
                system[d][column] += scale * design[column];
        }
    }

    constexpr double kLeastPivot = 1e-14;
    for (size_t d = 0; d < system.size(); ++d) {
        double* own = system[d].data();
        for (size_t column = 0; column < system[d].size(); ++column) {
            const double rest =
                own[column] - std::inner_product(own, own + column, system[column].data(), 0.0);
            own[column] =
                column < d ? rest / system[column][column] : std::sqrt(std::max(rest, kLeastPivot * own[d]));
        }
    }
    const auto substitute_back = [&](std::vector<double> right, float* solution) {
        for (size_t d = k + 1; d-- > 0;) {
            right[d] /= system[d][d];
            for (size_t column = 0; column < d; ++column) right[column] -= right[d] * system[d][column];
            solution[d] = static_cast<float>(right[d]);
        }
    };
    substitute_back(system.back(), mean);
    substitute_back({deviation, deviation + k + 1}, deviation);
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

        const uint64_t skipped = kernels.draw_gibbs_rows(step, begin, count, solved, deviations,
                                                         deviations + (kMostRowsInTask * stride));
        for (size_t row = 0; row < count; ++row) {
            if ((skipped >> row & 1) != 0)
                draw_in_doubles(step, begin + row, solved + (row * stride), deviations + (row * stride));
        }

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
