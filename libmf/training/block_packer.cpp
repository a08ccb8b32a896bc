#include "training/block_packer.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <numeric>
#include <utility>

namespace dpmf {

void BlockPacker::pack(std::span<Rating> ratings, std::span<const PairKind> kinds, int block,
                       uint32_t* bounds) {
    const Grid grid = *grid_;
    const int parts = parts_;
    const int slice_bits = std::countr_zero(static_cast<unsigned>(grid.crossings.slices() / parts));
    segments_.resize(ratings.size());
    uint8_t* const segments = segments_.data();
    for (size_t index = 0; index < ratings.size(); ++index) {
        segments[index] = static_cast<uint8_t>(static_cast<int>(kinds[index]) * parts);
    }
    for (size_t index = 0; parts > 1 && index < ratings.size(); ++index) {
        segments[index] +=
            (grid.crossings.slice_of(grid.crossing_row(ratings[index])) >> slice_bits) & (parts - 1);
    }

    std::array<uint32_t, ((kKeptKinds + 1) * kMostSlices) + 1> next{};
    for (int segment = 0; segment < (kKeptKinds + 1) * parts; ++segment) {
        const auto size = std::count(segments, segments + ratings.size(), static_cast<uint8_t>(segment));
        next[segment + 1] = next[segment] + static_cast<uint32_t>(size);
    }
    const ptrdiff_t kept_segments = kKeptKinds * parts;
    std::copy_n(next.begin(), kept_segments + 1, bounds);
    sorted_.resize(ratings.size());
    Rating* const sorted = sorted_.data();
    for (size_t index = 0; index < ratings.size(); ++index) {
        const Rating rating = ratings[index];
        sorted[next[segments[index]]++] = {rating.user, rating.item & kMaxId, rating.value};
    }

    for (int segment = 0; segment < kept_segments; ++segment) {
        regroup({sorted + bounds[segment], sorted + bounds[segment + 1]}, ratings.data() + bounds[segment],
                block);
    }
    std::copy(sorted + bounds[kept_segments], sorted + ratings.size(),
              ratings.data() + bounds[kept_segments]);
}

// Each pair joins the first group with room that comes after the last pairs of both its rows.
void BlockPacker::regroup(std::span<const Rating> source, Rating* target, int block) {
    constexpr uint32_t kOpenGroups = 256;  // bounds the search for room
    if (source.empty()) return;
    const int stripe = block / grid_->crossings.count();
    const int crossing = block % grid_->crossings.count();
    const int user_bin = grid_->stripes_are_users ? stripe : crossing;
    const int item_bin = grid_->stripes_are_users ? crossing : stripe;
    const int32_t first_user = grid_->user_bins().begin(user_bin);
    const int32_t first_item = grid_->item_bins().begin(item_bin);
    user_free_at_.resize(grid_->user_bins().size(user_bin));
    item_free_at_.resize(grid_->item_bins().size(item_bin));
    group_of_.resize(source.size());
    group_sizes_.assign(source.size() + 1, 0);

    const uint32_t first_group = groups_made_;
    uint32_t* const sizes = group_sizes_.data();
    uint32_t open = 0;
    uint32_t groups = 0;
    for (size_t index = 0; index < source.size(); ++index) {
        uint32_t& user_free_at = user_free_at_[source[index].user - first_user];
        uint32_t& item_free_at = item_free_at_[source[index].item - first_item];
        uint32_t group = std::max(std::max(user_free_at, item_free_at), first_group + open) - first_group;
        while (sizes[group] == kMaxGroup) ++group;
        ++sizes[group];
        group_of_[index] = group;
        user_free_at = item_free_at = first_group + group + 1;
        groups = std::max(groups, group + 1);
        open =
            std::max(open + (sizes[open] == kMaxGroup ? 1 : 0), std::max(groups, kOpenGroups) - kOpenGroups);
    }
    groups_made_ += groups;

    uint32_t* const next = sizes;
    std::exclusive_scan(sizes, sizes + groups, next, uint32_t{0});
    for (size_t index = 0; index < source.size(); ++index) target[next[group_of_[index]]++] = source[index];
    for (uint32_t group = 0, first = 0; group < groups; first = next[group++]) {
        target[first].item |= static_cast<int32_t>(next[group] - first - 1) << kIdBits;
    }
}

}  // namespace dpmf
