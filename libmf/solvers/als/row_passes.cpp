#include "solvers/als/row_passes.hpp"

#include <algorithm>
#include <vector>

#include "solvers/als/square.hpp"

namespace dpmf {
namespace {

void rotate_block(const Matrix& rows, size_t begin, size_t end, const Matrix& basis, Matrix& products,
                  const Kernels& kernels) {
    multiply_block(products, rows, begin, end, basis, kernels);
    for (size_t row = begin; row < end; ++row)
        std::copy_n(products.row(row - begin), rows.stride(), rows.row(row));
}

}  // namespace

void rotate_rows(const AlsRows& rows, const Matrix& basis, const Kernels& kernels, ThreadPool& pool) {
    std::vector<Matrix> of_workers(pool.size());
    const auto rotate = [&](size_t begin, size_t end, int worker) {
        Matrix& products = of_workers[worker];
        if (products.rows() == 0) products = padded_zeros(kRowsPerBlock, rows.factors.stride());
        rotate_block(rows.factors, begin, end, basis, products, kernels);
    };
    change_rows(rows, rotate, pool);
}

void copy_rows(const Matrix& from, const int32_t* places, const Matrix& turn, const Matrix& to,
               const Kernels& kernels, ThreadPool& pool) {
    pool.for_ranges(to.rows(), 64 * kRowsPerBlock, [&](size_t first, size_t last) {
        Matrix products = padded_zeros(kRowsPerBlock, to.stride());
        for (size_t begin = first; begin < last; begin += kRowsPerBlock) {
            const size_t end = std::min(last, begin + kRowsPerBlock);
            for (size_t row = begin; row < end; ++row)
                std::copy_n(from.row(places == nullptr ? row : places[row]), to.stride(), to.row(row));
            if (turn.rows() > 0) rotate_block(to, begin, end, turn, products, kernels);
        }
    });
}

Totals solve_rows(const AlsRows& rows, const EventRows& events, const Matrix& fixed, const HalfEpoch& half,
                  std::span<const float> scales, ThreadPool& pool) {
    Matrix& factors = rows.factors;
    const RowTerms terms = half.terms();
    const AlsStep step{.events = events,
                       .fixed = fixed.data(),
                       .stride = factors.stride(),
                       .unobserved_curvature = terms.unobserved_curvature.data(),
                       .event_curvature = terms.event_curvature.data(),
                       .l2 = terms.l2,
                       .unobserved_count = terms.unobserved_count,
                       .relaxation = terms.relaxation};
    size_t longest = 0;
    for (size_t row = 0; row < factors.rows(); ++row)
        longest = std::max<size_t>(longest, events.starts[row + 1] - events.starts[row]);

    std::vector<std::pair<Matrix, Floats>> scratch(pool.size());
    std::vector<Totals> blocks((factors.rows() + kRowsPerBlock - 1) / kRowsPerBlock);
    const auto solve_block = [&](size_t begin, size_t end, int worker) {
        auto& [pulls, of_row] = scratch[worker];
        if (of_row == nullptr) {
            pulls = padded_zeros(kRowsPerBlock, step.stride);
            of_row = allocate_floats((static_cast<size_t>(kAlsVectors) * step.stride) +
                                     (2 * (longest + kAlsGroup)));
        }
        scale_columns(factors, begin, end, scales);
        if (terms.needs_whole_gram) {
            multiply_block(pulls, factors, begin, end, terms.weighted_gram, half.kernels);
        } else {
            multiply_block_by_diagonal(pulls, factors, begin, end, terms.unobserved_curvature);
        }
        Totals totals{};
        for (size_t row = begin; row < end; ++row)
            totals +=
                half.kernels.solve_als_row(step, row, factors.row(row), pulls.row(row - begin), of_row.get());
        blocks[begin / kRowsPerBlock] = totals;
    };
    change_rows(rows, solve_block, pool);
    Totals totals{};
    for (const Totals& block : blocks) totals += block;
    return totals;
}

}  // namespace dpmf
