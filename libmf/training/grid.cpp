#include "training/grid.hpp"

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

// A power of two: at least what -n allows, and enough for a bin's rows to fit in the cache.
Bins make_bins(int32_t rows, int64_t most_for_cache, const Options& options) {
    // A group needs distinct rows, so a narrower bin would leave the kernel's lanes empty.
    constexpr int kFewestRows = 2 * kMaxGroup;
    const int64_t bytes = int64_t{rows} * options.factors * static_cast<int64_t>(sizeof(float));
    const int64_t wanted = std::max<int64_t>(options.bins, std::min(most_for_cache, 2 * bytes / kCacheBytes));
    const int64_t count = std::clamp<int64_t>(rows / kFewestRows, 1, std::min<int64_t>(wanted, kMaxBins));
    return {rows, static_cast<int>(std::bit_floor(static_cast<uint64_t>(count)))};
}

bool users_make_stripes(int32_t users, int32_t items, const Options& options) {
    if (options.is_bpr()) return options.loss == Loss::kRowBpr;
    return users >= items;  // the larger side then passes through the cache once an epoch
}

}  // namespace

Grid::Grid(int32_t users, int32_t items, int64_t ratings, const Options& options)
    : stripes_are_users(users_make_stripes(users, items, options)),
      crossings(make_bins(stripes_are_users ? items : users,
                          std::llround(std::sqrt(ratings / kFewestRatings)), options)),
      stripes(make_bins(stripes_are_users ? users : items, ratings / kFewestRatings / crossings.count(),
                        options)),
      // BPR draws its negatives from another bin. With one bin, they could collide inside a group.
      max_group(options.is_bpr() && crossings.count() == 1 ? 1 : kMaxGroup) {}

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

// Each lane works through one run, so that its row stays in the first-level cache, and gives each group
// a rating whose other row is not in the group yet.
void BlockSorter::interleave(std::span<Rating> ratings, int block) {
    constexpr uint32_t kLookahead = 8;
    const Grid grid = *grid_;
    const int32_t first_run = grid.stripes.begin(block / grid.crossings.count());
    const int32_t first_other = grid.crossings.begin(block % grid.crossings.count());
    const std::vector<uint32_t>& run_ends = run_starts_;  // the sort has advanced each start to its end
    std::vector<uint32_t>& last_group = other_marks_;
    std::ranges::fill(last_group, 0);

    struct Lane {
        uint32_t next = 0;
        uint32_t end = 0;
    };
    std::array<Lane, kMaxGroup> lanes{};
    const auto count = static_cast<uint32_t>(ratings.size());
    uint32_t unclaimed = 0;
    uint32_t written = 0;
    for (uint32_t group = 1; written < count; ++group) {
        const uint32_t first = written;
        for (Lane& lane : std::span(lanes).first(grid.max_group)) {
            if (lane.next == lane.end) {
                if (unclaimed == count) continue;
                lane = {unclaimed, run_ends[sorted_[unclaimed].run]};
                unclaimed = lane.end;
            }
            const uint32_t horizon = lane.next + std::min(lane.end - lane.next, kLookahead);
            uint32_t pick = lane.next;
            while (pick < horizon && last_group[sorted_[pick].other] == group) ++pick;
            if (pick == horizon) continue;
            const Entry entry = std::exchange(sorted_[pick], sorted_[lane.next]);
            ++lane.next;
            last_group[entry.other] = group;
            const int32_t run = first_run + entry.run;
            const int32_t other = first_other + entry.other;
            ratings[written++] =
                grid.stripes_are_users ? Rating{run, other, entry.value} : Rating{other, run, entry.value};
        }
        ratings[first].item |= static_cast<int32_t>(written - first - 1) << kIdBits;
    }
}

}  // namespace dpmf
