#include "data/block_packer.hpp"

#include <algorithm>
#include <bit>
#include <numeric>

namespace dpmf {
namespace {

// Never shrinks, so that nothing is zeroed twice.
template <class Element>
Element* at_least(std::vector<Element>& scratch, size_t count) {
    if (scratch.size() < count) scratch.resize(count);
    return scratch.data();
}

}  // namespace

std::span<uint8_t> BlockPacker::keys(size_t count) { return {at_least(keys_, count), count}; }

// Neighbours mostly share a key, so one counter a key would make each rating wait for the last. Each quarter
// of the block has its own.
BlockPacker::Starts BlockPacker::sort(std::span<const Rating> ratings) {
    constexpr size_t kStreams = 4;
    const size_t length = ratings.size() / kStreams;
    const auto for_each_rating = [&](const auto& visit) {
        for (size_t index = 0; index < length; ++index) {
            for (size_t stream = 0; stream < kStreams; ++stream) visit(stream, (stream * length) + index);
        }
        for (size_t index = kStreams * length; index < ratings.size(); ++index) visit(kStreams - 1, index);
    };
    const uint8_t* const keys = keys_.data();
    std::array<uint32_t, kPackingKeys * kStreams> next{};
    for_each_rating([&](size_t stream, size_t index) { ++next[(keys[index] * kStreams) + stream]; });
    std::exclusive_scan(next.begin(), next.end(), next.begin(), uint32_t{0});

    Starts starts{};
    for (size_t key = 0; key < kPackingKeys; ++key) starts[key] = next[key * kStreams];
    starts.back() = static_cast<uint32_t>(ratings.size());
    Rating* const sorted = at_least(sorted_, ratings.size());
    for_each_rating([&](size_t stream, size_t index) {
        const Rating rating = ratings[index];
        sorted[next[(keys[index] * kStreams) + stream]++] = {rating.user, rating.item & kMaxId, rating.value};
    });
    return starts;
}

void BlockPacker::put_ungrouped(uint32_t begin, uint32_t end, std::span<Rating> ratings) const {
    std::copy(sorted_.begin() + begin, sorted_.begin() + end, ratings.begin() + begin);
}

void BlockPacker::put_grouped(uint32_t begin, uint32_t end, int block, std::span<Rating> ratings) {
    const std::span<const Rating> source = std::span(sorted_).subspan(begin, end - begin);
    const uint32_t groups = choose_groups(source, block);
    const uint32_t* const group_of = group_of_.data();
    uint32_t* const next = group_sizes_.data();
    std::exclusive_scan(next, next + groups, next, begin);
    for (size_t index = 0; index < source.size(); ++index) ratings[next[group_of[index]]++] = source[index];
    for (uint32_t group = 0, first = begin; group < groups; first = next[group++]) {
        ratings[first].item |= static_cast<int32_t>(next[group] - first - 1) << kIdBits;
    }
}

// Each rating joins the first group with room that comes after the last ratings of both its rows. Only the
// newest groups are open, so that one word can tell which of them are full.
uint32_t BlockPacker::choose_groups(std::span<const Rating> ratings, int block) {
    constexpr uint32_t kOpenGroups = 63;
    const int stripe = block / grid_->crossings.count();
    const int crossing = block % grid_->crossings.count();
    const int user_bin = grid_->stripes_are_users ? stripe : crossing;
    const int item_bin = grid_->stripes_are_users ? crossing : stripe;
    const int32_t first_user = grid_->user_bins().begin(user_bin);
    const int32_t first_item = grid_->item_bins().begin(item_bin);
    uint32_t* const user_free_at = at_least(user_free_at_, grid_->user_bins().size(user_bin));
    uint32_t* const item_free_at = at_least(item_free_at_, grid_->item_bins().size(item_bin));
    uint32_t* const group_of = at_least(group_of_, ratings.size());
    group_sizes_.assign(ratings.size(), 0);
    uint32_t* const sizes = group_sizes_.data();

    const uint32_t first_group = groups_made_;
    uint32_t first_open = first_group;
    uint64_t full = 0;
    for (size_t index = 0; index < ratings.size(); ++index) {
        uint32_t& user = user_free_at[ratings[index].user - first_user];
        uint32_t& item = item_free_at[ratings[index].item - first_item];
        const uint32_t earliest = std::max(std::max(user, item), first_open) - first_open;
        const uint32_t place = earliest + std::countr_one(full >> earliest);
        const uint32_t group = first_open + place - first_group;
        group_of[index] = group;
        user = item = first_open + place + 1;
        full |= static_cast<uint64_t>(++sizes[group] == kMaxGroup) << place;
        if (place == kOpenGroups) {
            ++first_open;
            full >>= 1;
        }
    }
    const auto groups = static_cast<uint32_t>(
        std::find(sizes + (first_open - first_group), sizes + ratings.size(), 0U) - sizes);
    groups_made_ += groups;
    return groups;
}

}  // namespace dpmf
