// The training ratings, block by block, in memory or on disk. Both give the same ratings in the same order.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "io/rating_spool.hpp"
#include "support/thread_pool.hpp"
#include "training/grid.hpp"

namespace dpmf {

class Blocks {
public:
    Blocks() = default;
    virtual ~Blocks() = default;
    Blocks(const Blocks&) = delete;
    Blocks& operator=(const Blocks&) = delete;

    // Valid until the same worker's next call.
    virtual std::span<const Rating> get(int block, int worker) = 0;
};

// Reorders `ratings` in place, and marks their groups.
std::unique_ptr<Blocks> grid_in_memory(std::span<Rating> ratings, const Grid& grid, ThreadPool& pool);

// `prepare` turns a chunk of the spool's ratings into the grid's rows and units.
std::unique_ptr<Blocks> grid_on_disk(const RatingSpool& spool,
                                     const std::function<void(std::span<Rating>)>& prepare, const Grid& grid,
                                     ThreadPool& pool);

}  // namespace dpmf
