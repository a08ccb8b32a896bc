// Sorts a block's ratings by a small key, and groups them anew for the kernels.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "data/grid.hpp"

namespace dpmf {

inline constexpr int kPackingKeys = 8;

// Holds scratch space, so keep one for each thread.
class BlockPacker {
public:
    using Starts = std::array<uint32_t, kPackingKeys + 1>;

    explicit BlockPacker(const Grid& grid) : grid_(&grid) {}

    // Room for the key of each rating, for the caller to fill.
    std::span<uint8_t> keys(size_t count);

    // Takes the ratings in, in a stable sort by key. Returns where each key starts.
    Starts sort(std::span<const Rating> ratings);

    // These two write the sorted ratings from `begin` to `end` to the same places in `ratings`. Grouping
    // leaves each row's ratings in their order, so it changes no result.
    void put_grouped(uint32_t begin, uint32_t end, int block, std::span<Rating> ratings);
    void put_ungrouped(uint32_t begin, uint32_t end, std::span<Rating> ratings) const;

private:
    uint32_t choose_groups(std::span<const Rating> ratings, int block);

    const Grid* grid_;
    std::vector<uint8_t> keys_;
    std::vector<Rating> sorted_;
    std::vector<uint32_t> group_of_;
    std::vector<uint32_t> group_sizes_;
    // The first group that each row is free in. Numbers run on between calls, which saves clearing them.
    std::vector<uint32_t> user_free_at_;
    std::vector<uint32_t> item_free_at_;
    uint32_t groups_made_ = 0;
};

}  // namespace dpmf
