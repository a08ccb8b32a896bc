#include "data/grid.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <numeric>
#include <utility>

namespace dpmf {
namespace {

// These are constants, not the machine's own sizes, because the grid decides the model's bits.
constexpr int64_t kCacheBytes = 512 << 10;
constexpr int64_t kFewestRatings = 2048;  // a smaller block would not repay handing it out
constexpr int64_t kFewestInSlice = kFewestRatings / 2;
constexpr int kFewestRows =
    2 * kMaxGroup;  // a group needs distinct rows, so a narrower bin leaves lanes empty

// A power of two: at least what -n allows, and enough for a bin's rows to fit in the cache.
int count_bins(int32_t rows, int64_t most_for_cache, const Options& options) {
    const int64_t bytes = int64_t{rows} * options.factors * static_cast<int64_t>(sizeof(float));
    const int64_t wanted = std::max<int64_t>(options.bins, std::min(most_for_cache, 2 * bytes / kCacheBytes));
    const int64_t count = std::clamp<int64_t>(rows / kFewestRows, 1, std::min<int64_t>(wanted, kMaxBins));
    return static_cast<int>(std::bit_floor(static_cast<uint64_t>(count)));
}

// As many as the ratings and the rows can fill. BPR draws for whole groups, so its blocks stay whole.
int count_slices(int32_t striped_rows, int32_t crossed_rows, int crossings, int64_t ratings,
                 const Options& options) {
    for (int slices = options.is_pointwise() ? kMostSlices : 1; slices > 1; slices /= 2) {
        const int64_t side = int64_t{crossings} * slices;
        const int64_t stripes = int64_t{count_bins(striped_rows, 0, options)} * slices;
        if (side <= kMaxBins && 4 * side <= crossed_rows && kFewestRows * stripes <= striped_rows &&
            kFewestInSlice * side * stripes <= ratings) {
            return slices;
        }
    }
    return 1;
}

Bins make_crossings(int32_t striped_rows, int32_t crossed_rows, int64_t ratings, const Options& options) {
    const int count = count_bins(crossed_rows, std::llround(std::sqrt(ratings / kFewestRatings)), options);
    return {crossed_rows, count, count_slices(striped_rows, crossed_rows, count, ratings, options)};
}

// There are as many bands as there would be stripes with no slices, unless the blocks get tiny. Fewer would
// put all users into one square of the schedule, after which the paper's rule loses several times the
// accuracy.
Bins make_stripes(int32_t rows, const Bins& crossings, int64_t ratings, const Options& options) {
    const int band = crossings.slices();
    const int64_t most_for_cache = ratings / std::max(kFewestRatings, kFewestInSlice * band);
    return {rows, count_bins(rows, most_for_cache / crossings.count(), options) * band};
}

bool users_make_stripes(int32_t users, int32_t items, const Options& options) {
    if (options.is_bpr()) return options.loss == Loss::kRowBpr;
    return users >= items;  // the larger side then passes through the cache once an epoch
}

}  // namespace

Grid::Grid(int32_t users, int32_t items, int64_t ratings, const Options& options)
    : stripes_are_users(users_make_stripes(users, items, options)),
      crossings(stripes_are_users ? make_crossings(users, items, ratings, options)
                                  : make_crossings(items, users, ratings, options)),
      stripes(make_stripes(stripes_are_users ? users : items, crossings, ratings, options)),
      // BPR draws its negatives from another bin. With one bin, they could collide inside a group.
      max_group(options.is_bpr() && crossings.count() == 1 ? 1 : kMaxGroup) {}

int Grid::parts_for(int threads) const {
    // Parts are less even than crossings, so it takes more of them than there are threads.
    if (threads <= crossings.count()) return 1;
    int parts = 1;
    while (parts < crossings.slices() && parts * crossings.count() <= threads) parts *= 2;
    return parts;
}

void BlockSorter::arrange(std::span<Rating> ratings, int block) {
    if (ratings.empty()) return;
    sort(ratings, block);
    interleave(ratings, block);
}

// Two counting sorts, by the other row and then by the run, in rows relative to the block's corner.
void BlockSorter::sort(std::span<const Rating> ratings, int block) {
    const int stripe = block / grid_->crossings.count();
    const int crossing = block % grid_->crossings.count();
    const int32_t first_run = grid_->stripes.begin(stripe);
    const int32_t first_other = grid_->crossings.begin(crossing);
    run_starts_.assign(grid_->stripes.size(stripe) + 1, 0);
    other_marks_.assign(grid_->crossings.size(crossing) + 1, 0);
    sorted_.resize(ratings.size());
    scratch_.resize(ratings.size());

    std::ranges::transform(ratings, sorted_.begin(), [&, grid = *grid_](const Rating& rating) {
        return Entry{grid.stripe_row(rating) - first_run, grid.crossing_row(rating) - first_other,
                     rating.value};
    });
    for (const Entry& entry : sorted_) {
        ++run_starts_[entry.run + 1];
        ++other_marks_[entry.other + 1];
    }
    std::partial_sum(run_starts_.begin(), run_starts_.end(), run_starts_.begin());
    std::partial_sum(other_marks_.begin(), other_marks_.end(), other_marks_.begin());
    for (const Entry& entry : sorted_) scratch_[other_marks_[entry.other]++] = entry;
    for (const Entry& entry : scratch_) sorted_[run_starts_[entry.run]++] = entry;

    const auto same_pair = [](const Entry& left, const Entry& right) {
        return ((left.run ^ right.run) | (left.other ^ right.other)) == 0;
    };
    for (auto repeat = sorted_.begin();
         (repeat = std::adjacent_find(repeat, sorted_.end(), same_pair)) != sorted_.end();) {
        const auto end = std::find_if_not(repeat, sorted_.end(),
                                          [&](const Entry& entry) { return same_pair(entry, *repeat); });
        std::ranges::sort(repeat, end, {}, &Entry::value);
        repeat = end;
    }
}

// Several runs are under way at once, so that their rows stay in the first-level cache. Each in turn offers
// the group a rating, which is taken unless its other row is in the group already. The run may then look
// ahead for another. Where it has to go through slices in order, spare runs fill the place instead.
void BlockSorter::interleave(std::span<Rating> ratings, int block) {
    constexpr int kWithSpares = 12;
    constexpr uint32_t kLookahead = 8;
    const Grid grid = *grid_;
    const int32_t first_run = grid.stripes.begin(block / grid.crossings.count());
    const int32_t first_other = grid.crossings.begin(block % grid.crossings.count());
    const bool looks_ahead = grid.crossings.slices() == 1;
    Entry* const sorted = sorted_.data();
    const uint32_t* const run_ends = run_starts_.data();  // the sort has advanced each start to its end
    std::ranges::fill(other_marks_, 0);
    uint32_t* const last_group = other_marks_.data();

    struct Run {
        uint32_t next = 0;
        uint32_t end = 0;
    };
    std::array<Run, kWithSpares> all_runs{};
    const std::span<Run> runs(all_runs.data(), looks_ahead ? grid.max_group : kWithSpares);
    const auto count = static_cast<uint32_t>(ratings.size());
    uint32_t unclaimed = 0;
    uint32_t written = 0;
    uint32_t promoted = 0;
    for (uint32_t group = 1; written < count; ++group) {
        const uint32_t first = written;
        const uint32_t full = std::min(count, first + grid.max_group);
        for (auto run = runs.begin(); run != runs.end() && written < full; ++run) {
            // A spare run gets few turns, so it moves up as soon as it can, or the block would end on it.
            if (run->next == run->end && !looks_ahead && run < runs.begin() + kMaxGroup)
                std::swap(*run, runs[kMaxGroup + (promoted++ % (kWithSpares - kMaxGroup))]);
            if (run->next == run->end) {
                if (unclaimed == count) continue;
                *run = {unclaimed, run_ends[sorted[unclaimed].run]};
                unclaimed = run->end;
            }
            if (looks_ahead && last_group[sorted[run->next].other] == group) {
                const uint32_t horizon = run->next + std::min(run->end - run->next, kLookahead);
                uint32_t pick = run->next + 1;
                while (pick < horizon && last_group[sorted[pick].other] == group) ++pick;
                if (pick < horizon) std::swap(sorted[pick], sorted[run->next]);
            }
            // A refused rating is written too, and then written over: that saves a mispredicted branch.
            const Entry entry = sorted[run->next];
            const int32_t row = first_run + entry.run;
            const int32_t other = first_other + entry.other;
            ratings[written] =
                grid.stripes_are_users ? Rating{row, other, entry.value} : Rating{other, row, entry.value};
            const uint32_t taken = std::exchange(last_group[entry.other], group) != group ? 1 : 0;
            run->next += taken;
            written += taken;
        }
        ratings[first].item |= static_cast<int32_t>(written - first - 1) << kIdBits;
    }
}

}  // namespace dpmf
