// Sorts a block's pairs into segments, by kind and by part, and groups each segment for the kernels.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "training/grid.hpp"

namespace dpmf {

// By how many factors the paper's rule has left a pair.
enum class PairKind : uint8_t { kShort, kLong, kDropped };
inline constexpr ptrdiff_t kKeptKinds = 2;

// Holds scratch space, so keep one for each thread.
class BlockPacker {
public:
    BlockPacker(const Grid& grid, int parts) : grid_(&grid), parts_(parts) {}

    // `bounds` gets where each part of each kept kind starts, and then where the dropped pairs do.
    void pack(std::span<Rating> ratings, std::span<const PairKind> kinds, int block, uint32_t* bounds);

private:
    void regroup(std::span<const Rating> source, Rating* target, int block);

    const Grid* grid_;
    int parts_;
    std::vector<uint8_t> segments_;
    std::vector<Rating> sorted_;
    std::vector<uint32_t> group_of_;
    std::vector<uint32_t> group_sizes_;
    // The first group that each row is free in. Numbers run on between calls, which saves clearing them.
    std::vector<uint32_t> user_free_at_;
    std::vector<uint32_t> item_free_at_;
    uint32_t groups_made_ = 0;
};

}  // namespace dpmf
