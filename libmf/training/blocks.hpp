// The training ratings, block by block, in memory or on disk. Both give the same ratings in the same order.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "io/rating_spool.hpp"
#include "support/thread_pool.hpp"
#include "training/block_packer.hpp"
#include "training/grid.hpp"

namespace dpmf {

// A stretch of one block's ratings. The short pairs come first, and the long ones from `first_long` on.
struct Stretch {
    int block;
    uint32_t begin;
    uint32_t first_long;
    uint32_t end;

    [[nodiscard]] uint32_t size() const { return end - begin; }
};

// A block holds its short pairs, its long pairs, and last those that training has dropped. Until the paper's
// rule says otherwise, all are long. For many threads, the first two kinds are each cut into parts.
class Blocks {
public:
    // Sets the kind of each of a block's pairs. It is called for several blocks at once.
    using Classifier = std::function<void(int block, std::span<const Rating>, std::span<PairKind>)>;

    virtual ~Blocks() = default;
    Blocks(const Blocks&) = delete;
    Blocks& operator=(const Blocks&) = delete;

    [[nodiscard]] int parts() const { return parts_; }
    [[nodiscard]] Stretch kept(int block) const;
    [[nodiscard]] Stretch dropped(int block) const;
    [[nodiscard]] Stretch part(int block, PairKind kind, int part) const;

    // Valid until the same worker's next call.
    std::span<const Rating> get(const Stretch& stretch, int worker) { return load(stretch, worker); }

    // Sorts the kept pairs anew by kind and part. Within a kind, each row's pairs stay in their order.
    void repack(const Classifier& classify, ThreadPool& pool);

protected:
    Blocks(const Grid& grid, int threads);

    // For a subclass to call last, with where each block starts and where the last one ends.
    void start(std::span<const size_t> starts, ThreadPool& pool);

private:
    virtual std::span<Rating> load(const Stretch& stretch, int worker) = 0;
    virtual void save(int block, std::span<const Rating> from_its_start) = 0;

    // Where each segment starts, then where the dropped pairs start and end.
    [[nodiscard]] size_t bounds_per_block() const { return (kKeptKinds * parts_) + 2; }
    [[nodiscard]] const uint32_t* bounds_of(int block) const { return &bounds_[block * bounds_per_block()]; }

    const Grid& grid_;
    int parts_;
    std::vector<uint32_t> bounds_;
};

// Reorders `ratings` in place, and marks their groups.
std::unique_ptr<Blocks> grid_in_memory(std::span<Rating> ratings, const Grid& grid, ThreadPool& pool);

// `prepare` turns a chunk of the spool's ratings into the grid's rows and units.
std::unique_ptr<Blocks> grid_on_disk(const RatingSpool& spool,
                                     const std::function<void(std::span<Rating>)>& prepare, const Grid& grid,
                                     ThreadPool& pool);

}  // namespace dpmf
