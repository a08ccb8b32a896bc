// The training ratings, block by block, in memory or on disk. Both give the same ratings in the same order.
#pragma once

#include <array>
#include <cstddef>
#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "data/block_packer.hpp"
#include "data/grid.hpp"
#include "io/rating_spool.hpp"
#include "support/thread_pool.hpp"

namespace dpmf {

// Consecutive ratings of one block.
struct BlockRange {
    int block;
    uint32_t begin;
    uint32_t end;

    [[nodiscard]] uint32_t size() const { return end - begin; }
};

// How to pack the blocks anew. Both functions are called for several blocks at once.
struct Packing {
    static constexpr uint8_t kDropped = kPackingKeys - 1;

    // The lowest key goes first. Unless it `sorts`, a key is 0 or kDropped.
    std::function<void(std::span<const Rating>, std::span<uint8_t> keys)> set_keys;
    std::function<void(int block, std::span<const Rating>)> on_dropped;
    bool sorts = false;
};

// A block holds the ratings that are kept for training, and then any that were dropped. For many threads the
// first are cut into parts, each with its own slices of the crossing.
class Blocks {
public:
    virtual ~Blocks() = default;
    Blocks& operator=(const Blocks&) = delete;

    [[nodiscard]] int parts() const { return parts_; }
    [[nodiscard]] BlockRange kept(int block) const { return {block, 0, layouts_[block].starts[parts_]}; }
    [[nodiscard]] BlockRange dropped(int block) const {
        return {block, kept(block).end, layouts_[block].size};
    }
    [[nodiscard]] BlockRange part(int block, int part) const {
        return {block, layouts_[block].starts[part], layouts_[block].starts[part + 1]};
    }

    // Valid until the same worker's next call.
    std::span<const Rating> get(const BlockRange& range, int worker) { return load(range, worker); }

    // The same blocks, in memory of their own.
    [[nodiscard]] std::unique_ptr<Blocks> copy();

    // Once sorted, the ratings follow the slices no more, and a block is one part for good.
    void repack(const Packing& packing, ThreadPool& pool);

protected:
    explicit Blocks(const Grid& grid) : grid_(grid), layouts_(grid.block_count()) {}
    Blocks(const Blocks&) = default;

    // For a subclass to call last, with where each block starts and where the last one ends.
    void lay_out(std::span<const size_t> starts, ThreadPool& pool);

private:
    struct Layout {
        std::array<uint32_t, kMostSlices + 1> starts;  // of each part, and then of the dropped ratings
        uint32_t size;
    };

    virtual std::span<Rating> load(const BlockRange& range, int worker) = 0;
    virtual void save(int block, std::span<const Rating> from_its_start) = 0;

    void add_parts(std::span<const Rating> ratings, std::span<uint8_t> keys, int parts) const;
    void repack(const Packing& packing, int parts, ThreadPool& pool);

    const Grid& grid_;
    int parts_ = 1;
    std::vector<Layout> layouts_;
};

// Reorders `ratings` in place, and marks their groups.
std::unique_ptr<Blocks> grid_in_memory(std::span<Rating> ratings, const Grid& grid, ThreadPool& pool);

// `prepare` turns a chunk of the spool's ratings into the grid's rows and units.
std::unique_ptr<Blocks> grid_on_disk(const RatingSpool& spool,
                                     const std::function<void(std::span<Rating>)>& prepare, const Grid& grid,
                                     ThreadPool& pool);

}  // namespace dpmf
