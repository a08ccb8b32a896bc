// One side of the model under the paper's rule: which of its rows can still change, and where they are.
//
// On narrow rows, lengths and factors are brought up to date only when they are asked for, and only where
// they moved. So are the norms in any layout.
#pragma once

#include <cstdint>
#include <span>

#include "solvers/parameters.hpp"
#include "support/row_set.hpp"

namespace dpmf {

// How far into a row the pairs that are still trained go.
enum Reach : uint8_t { kReachesNarrowRow = 1, kReachesTail = 2 };

class PrunedRows {
public:
    // Measures every row.
    PrunedRows(Side& side, const Options& options, ThreadPool& pool);

    // Sets each row's length, and its norms to those of its narrow factors and of the rest of that length.
    void measure();

    // Forgets the rows, or the tails, that `reach` does not have the bit for. Measure them first.
    void keep_reached(std::span<const uint8_t> reach);

    // Splits each moving row into a NarrowRow and a tail, and joins the two again. Either may be repeated.
    void split();
    void join();

    // Lays the rows out for Pruning::kZeroTails: zero past their lengths, and with their accumulators as
    // SquareSums at the end. The second takes the accumulators back out.
    void zero_tails(const SgdStep& step);
    void collect_square_sums(const SgdStep& step);

    // Drops the columns from `stride` on.
    void shrink(int stride);

private:
    template <bool kUsesFullRows, class Visit>
    void for_each(const RowSet& set, const Visit& visit);

    void join(const RowSet& narrow_parts, const RowSet& tails);
    [[nodiscard]] size_t tail_size(const Rows& rows, size_t row) const;

    Side* side_;
    ThreadPool* pool_;
    RowSet moving_;
    RowSet moving_tails_;
    bool keeps_pruned_factors_;
    bool is_split_ = false;
};

}  // namespace dpmf
