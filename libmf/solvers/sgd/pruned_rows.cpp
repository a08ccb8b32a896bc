#include "solvers/sgd/pruned_rows.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <numeric>
#include <utility>

namespace dpmf {
namespace {

constexpr size_t kWordsAtOnce = 64;
using ListedRows = std::array<int32_t, kWordsAtOnce * RowSet::kRowsInWord>;

// With no branch, as short rows end at random.
void measure_narrow_part(const Rows& rows, size_t row, const float* factors) {
    int length = 0;
    int goes_on = 1;
    float norm = 0;
    for (int d = 0; d < kNarrowFactors; ++d) {
        goes_on &= static_cast<int>(!(std::abs(factors[d]) < rows.threshold)) &
                   static_cast<int>(d < rows.lengths[row]);
        length += goes_on;
        norm += factors[d] * factors[d] * static_cast<float>(goes_on);
    }
    rows.lengths[row] = static_cast<uint16_t>(length + (goes_on * (rows.lengths[row] - length)));
    rows.states[row].slow_norm = norm;
    rows.states[row].fast_norm *= static_cast<float>(goes_on);
}

void measure_tail(const Rows& rows, size_t row, const float* tail) {
    const int most = rows.lengths[row] - kNarrowFactors;
    int length = 0;
    float norm = 0;
    for (; length < most && !(std::abs(tail[length]) < rows.threshold); ++length) {
        norm += tail[length] * tail[length];
    }
    if (most > 0) rows.lengths[row] = static_cast<uint16_t>(kNarrowFactors + length);
    rows.states[row].fast_norm = norm;
}

float* start_of(const Rows& rows, size_t row) { return rows.factors + (row * rows.stride); }

SquareSums& square_sums_of(const Rows& rows, size_t row) {
    return reinterpret_cast<SquareSums*>(start_of(rows, row + 1))[-1];
}

}  // namespace

PrunedRows::PrunedRows(Side& side, const Options& options, ThreadPool& pool)
    : side_(&side),
      pool_(&pool),
      moving_(side.rows()),
      moving_tails_(side.rows()),
      keeps_pruned_factors_(options.keep_pruned_factors) {
    side.lengths.assign(side.rows(), static_cast<uint16_t>(options.factors));
    for_each<true>(moving_, [](const Rows& rows, size_t row) {
        rows.states[row].fast_norm = 0;
        measure_narrow_part(rows, row, start_of(rows, row));
        measure_tail(rows, row, start_of(rows, row) + kNarrowFactors);
    });
}

template <bool kUsesFullRows, class Visit>
void PrunedRows::for_each(const RowSet& set, const Visit& visit) {
    constexpr size_t kAhead = 16;
    pool_->for_ranges(set.words(), kWordsAtOnce, [&](size_t begin, size_t end) {
        const Rows rows = side_->kernel_view();
        ListedRows listed;
        const size_t count = set.list(begin, end, listed.data());
        for (size_t index = 0; index < count; ++index) {
            if (kUsesFullRows)
                __builtin_prefetch(start_of(rows, listed[std::min(index + kAhead, count - 1)]));
            visit(rows, listed[index]);
        }
    });
}

void PrunedRows::measure() {
    if (is_split_) {
        for_each<false>(moving_, [](const Rows& rows, size_t row) {
            measure_narrow_part(rows, row, rows.narrow_rows[row].factors);
        });
    } else {
        for_each<true>(moving_, [](const Rows& rows, size_t row) {
            measure_narrow_part(rows, row, start_of(rows, row));
        });
    }
    for_each<true>(moving_tails_, [skipped = is_split_ ? 0 : kNarrowFactors](const Rows& rows, size_t row) {
        measure_tail(rows, row, start_of(rows, row) + skipped);
    });
}

void PrunedRows::keep_reached(std::span<const uint8_t> reach) {
    const RowSet rows = moving_.remove_without(reach, kReachesNarrowRow);
    const RowSet tails = moving_tails_.remove_without(reach, kReachesTail);
    if (is_split_) join(rows, tails);
}

// With the first insignificant factor, which the kernel has to see.
size_t PrunedRows::tail_size(const Rows& rows, size_t row) const {
    const size_t used =
        keeps_pruned_factors_ ? rows.stride : std::min<size_t>(rows.lengths[row] + 1, rows.stride);
    return std::max<size_t>(used, kNarrowFactors) - kNarrowFactors;
}

void PrunedRows::split() {
    if (std::exchange(is_split_, true)) return;
    side_->narrow_rows.resize(side_->rows());
    for_each<true>(moving_, [](const Rows& rows, size_t row) {
        const float* factors = start_of(rows, row);
        rows.narrow_rows[row] = {{factors[0], factors[1], factors[2]}, rows.states[row].slow};
    });
    for_each<true>(moving_tails_, [this](const Rows& rows, size_t row) {
        float* factors = start_of(rows, row);
        const size_t size = tail_size(rows, row);
        std::memmove(factors, factors + kNarrowFactors, size * sizeof(float));
        std::fill_n(factors + size, kNarrowFactors, 0.0F);
    });
}

void PrunedRows::join() {
    if (std::exchange(is_split_, false)) join(moving_, moving_tails_);
}

void PrunedRows::join(const RowSet& narrow_parts, const RowSet& tails) {
    for_each<true>(tails, [this](const Rows& rows, size_t row) {
        float* factors = start_of(rows, row);
        std::memmove(factors + kNarrowFactors, factors, tail_size(rows, row) * sizeof(float));
    });
    for_each<true>(narrow_parts, [](const Rows& rows, size_t row) {
        std::copy_n(rows.narrow_rows[row].factors, kNarrowFactors, start_of(rows, row));
        rows.states[row].slow = rows.narrow_rows[row].accumulator;
    });
}

void PrunedRows::zero_tails(const SgdStep& step) {
    side_->values.set_stride(zero_tail_stride(step.width));
    const auto sum_for = [l2 = l2_divisor(side_->l2)](float accumulator, float share) {
        return share > 0 ? (accumulator - 1) / (share * l2 * l2) : 0;
    };
    for_each<true>(moving_, [&](const Rows& rows, size_t row) {
        std::fill(start_of(rows, row) + rows.lengths[row], start_of(rows, row + 1), 0.0F);
        SquareSums& sums = square_sums_of(rows, row);
        sums.slow[0] = sum_for(rows.states[row].slow, step.slow_share);
        if (step.twin_learners) sums.fast[0] = sum_for(rows.states[row].fast, step.fast_share);
    });
}

void PrunedRows::collect_square_sums(const SgdStep& step) {
    const float l2 = l2_divisor(side_->l2);
    for_each<true>(moving_, [&](const Rows& rows, size_t row) {
        SquareSums& sums = square_sums_of(rows, row);
        const float slow = std::accumulate(sums.slow, sums.slow + kSlowFactors, 0.0F);
        const float fast = std::accumulate(sums.fast, sums.fast + kSlowFactors, 0.0F);
        rows.states[row].slow = 1 + (step.slow_share * l2 * l2 * (step.twin_learners ? slow : slow + fast));
        rows.states[row].fast = 1 + (step.fast_share * l2 * l2 * fast);
        sums = {};
    });
}

void PrunedRows::shrink(int stride) {
    side_->values.narrow(stride);
    for (Matrix& companion : side_->companions) companion.narrow(stride);
    for (Matrix& moments : side_->moments) moments.narrow(stride);
}

}  // namespace dpmf
