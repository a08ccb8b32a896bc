// The division of the rating matrix into blocks, and the order of the ratings inside one.
#pragma once

#include <bit>
#include <cstdint>
#include <span>
#include <vector>

#include "options/options.hpp"
#include "support/rating.hpp"

namespace dpmf {

inline constexpr int kMostSlices = 4;

// Rows cut into bins of nearly equal size, and each bin into the same number of slices. A slice starts at a
// multiple of four rows, so that two never share a cache line of their 16-byte records.
class Bins {
public:
    // `slices` is a power of two.
    Bins(int32_t rows, int count, int slices = 1)
        : rows_(rows),
          count_(count),
          slice_bits_(std::countr_zero(static_cast<unsigned>(slices))),
          multiplier_((static_cast<uint64_t>(count * slices) << kShift) / ((rows + 3) / 4)) {}

    [[nodiscard]] int32_t rows() const { return rows_; }
    [[nodiscard]] int count() const { return count_; }
    [[nodiscard]] int of(int32_t row) const { return slice_of(row) >> slice_bits_; }
    // The first row of a bin; of bin count(), the number of rows.
    [[nodiscard]] int32_t begin(int bin) const { return slice_begin(bin * slices()); }
    [[nodiscard]] int32_t size(int bin) const { return begin(bin + 1) - begin(bin); }

    // Slices are numbered across all the bins.
    [[nodiscard]] int slices() const { return 1 << slice_bits_; }
    [[nodiscard]] int slice_of(int32_t row) const {
        return static_cast<int>(((row >> 2) * multiplier_) >> kShift);
    }
    [[nodiscard]] int32_t slice_begin(int slice) const {
        if (slice == count_ * slices()) return rows_;
        const uint64_t fours = ((static_cast<uint64_t>(slice) << kShift) + multiplier_ - 1) / multiplier_;
        return 4 * static_cast<int32_t>(fours);
    }

private:
    static constexpr int kShift = 48;
    int32_t rows_;
    int count_;
    int slice_bits_;
    uint64_t multiplier_;
};

// One side's bins are the stripes: a thread keeps a stripe's rows while it crosses the other side's bins.
// The grid depends on the data and the options, never on the threads or the instruction set.
//
// Narrow crossings let more threads work at once, but leave the kernel's lanes empty. So large data keeps its
// wide crossings, and each run goes through their slices in order. A block can then be trained whole or a
// few slices at a time, and every row sees the same updates in the same order either way.
struct Grid {
    Grid(int32_t users, int32_t items, int64_t ratings, const Options& options);

    [[nodiscard]] int block_count() const { return stripes.count() * crossings.count(); }
    [[nodiscard]] int block(int stripe, int crossing) const {
        return (stripe * crossings.count()) + crossing;
    }
    [[nodiscard]] int block_of(const Rating& rating) const {
        return block(stripes.of(stripe_row(rating)), crossings.of(crossing_row(rating)));
    }
    [[nodiscard]] int32_t stripe_row(const Rating& rating) const {
        return stripes_are_users ? rating.user : rating.item & kMaxId;
    }
    [[nodiscard]] int32_t crossing_row(const Rating& rating) const {
        return stripes_are_users ? rating.item & kMaxId : rating.user;
    }

    // As many stripes as a crossing has slices follow each other through it, which makes a pipeline.
    [[nodiscard]] int stripes_in_band() const { return crossings.slices(); }
    // Into how many parts to cut each block, to have work for this many threads.
    [[nodiscard]] int parts_for(int threads) const;

    [[nodiscard]] const Bins& user_bins() const { return stripes_are_users ? stripes : crossings; }
    [[nodiscard]] const Bins& item_bins() const { return stripes_are_users ? crossings : stripes; }

    bool stripes_are_users;
    Bins crossings;
    Bins stripes;
    int max_group;
};

// Puts a block into training order. Holds scratch space, so keep one for each thread.
class BlockSorter {
public:
    explicit BlockSorter(const Grid& grid) : grid_(&grid) {}

    // The result depends on which ratings the block holds, not on the order they came in.
    void arrange(std::span<Rating> ratings, int block);

private:
    // `run` is the row of the stripe side, whose ratings stay together.
    struct Entry {
        int32_t run;
        int32_t other;
        float value;
    };

    void sort(std::span<const Rating> ratings, int block);
    void interleave(std::span<Rating> ratings, int block);

    const Grid* grid_;
    std::vector<Entry> sorted_;
    std::vector<Entry> scratch_;
    std::vector<uint32_t> run_starts_;
    std::vector<uint32_t> other_marks_;
};

}  // namespace dpmf
