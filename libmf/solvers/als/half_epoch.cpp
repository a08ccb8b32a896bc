#include "solvers/als/half_epoch.hpp"

#include <algorithm>

#include "solvers/als/columns.hpp"
#include "solvers/als/square.hpp"

namespace dpmf {

RowSolver::RowSolver(const HalfEpoch& half, const EventRows& events, size_t longest_row,
                     const Kernels& kernels, int threads)
    : half_(half),
      step_{.events = events,
            .fixed = half.fixed.data(),
            .stride = half.terms.stride,
            .unobserved_curvature = half.unobserved_curvature.data(),
            .event_curvature = half.event_curvature.data(),
            .l2 = half.terms.l2,
            .unobserved_count = half.terms.unobserved_count,
            .relaxation = half.terms.relaxation},
      longest_row_(longest_row),
      kernels_(kernels),
      scratch_(threads) {}

void RowSolver::solve(Matrix& rows, size_t begin, size_t end, int worker, RowLoss* losses) {
    auto& [pulls, of_row] = scratch_[worker];
    if (of_row == nullptr) {
        pulls = padded_zeros(kRowsPerBlock, step_.stride);
        of_row = allocate_floats((static_cast<size_t>(kAlsVectors) * step_.stride) +
                                 (2 * (longest_row_ + kAlsGroup)));
    }
    scale_columns(rows, begin, end, half_.scales);
    if (half_.terms.needs_whole_gram) {
        multiply_block(pulls, rows, begin, end, half_.weighted_gram, kernels_);
    } else {
        multiply_block_by_diagonal(pulls, rows, begin, end, half_.unobserved_curvature);
    }
    for (size_t row = begin; row < end; ++row) {
        const Totals totals =
            kernels_.solve_als_row(step_, row, rows.row(row), pulls.row(row - begin), of_row.get());
        losses[row - begin] = {static_cast<float>(totals.loss), static_cast<float>(totals.error)};
    }
}

std::vector<RowLoss> solve_remotely(const HalfEpoch& half, Role role, Matrix& rows,
                                    const RemoteRatings& remote) {
    const auto floats = [](std::span<const float> values) {
        return PassArray::of(values.data(), values.size());
    };
    std::vector<RowLoss> losses(rows.rows());
    // Rows of zeros, as the users' are at first, need not be sent.
    const bool are_zero =
        std::all_of(rows.data(), rows.row(rows.rows()), [](float factor) { return factor == 0; });
    remote.run(
        RowPass{PassKind::kAlsRows,
                role,
                {PassArray::of(rows, are_zero ? Use::kWritten : Use::kChanged),
                 PassArray::of(losses.data(), losses.size(), Use::kWritten)},
                {PassArray::of(&half.terms, 1), PassArray::of(half.fixed), PassArray::of(half.weighted_gram),
                 floats(half.unobserved_curvature), floats(half.event_curvature), floats(half.scales)}});
    return losses;
}

void run_als_pass(const RowPass& pass, const RowBlock& block, const Kernels& kernels, ThreadPool& pool) {
    const auto terms = pass.shared.at(0).value<HalfEpoch::Terms>();
    const auto stride = static_cast<size_t>(terms.stride);
    const auto floats = [&](size_t index, size_t count) {
        return std::span<const float>(pass.shared.at(index).elements<float>(count), count);
    };
    const Matrix fixed = pass.shared.at(1).matrix(block.partner_rows, terms.stride);
    const Matrix gram = pass.shared.at(2).matrix(stride, padded_stride(terms.stride));
    const size_t scales = pass.shared.at(5).rows == 0 ? 0 : stride;
    const HalfEpoch half{terms, fixed, gram, floats(3, stride), floats(4, stride), floats(5, scales)};
    Matrix rows = pass.own.at(0).matrix(block.rows, terms.stride);
    auto* losses = pass.own.at(1).elements<RowLoss>(block.rows);

    uint32_t longest = 0;
    for (size_t row = 0; row < block.rows; ++row)
        longest = std::max(longest, block.ratings.starts[row + 1] - block.ratings.starts[row]);
    RowSolver solver(half, block.ratings, longest, kernels, pool.size());
    pool.for_each((block.rows + kRowsPerBlock - 1) / kRowsPerBlock, [&](size_t index, int worker) {
        const size_t begin = index * kRowsPerBlock;
        solver.solve(rows, begin, std::min(block.rows, begin + kRowsPerBlock), worker, losses + begin);
    });
}

}  // namespace dpmf
