// An epoch of SGD on ratings that other processes hold.
//
// A process has a part: the blocks of some consecutive stripes. A tile is a part's blocks in some of the
// crossings. Tiles that follow the schedule's order give the bits of one process, however they are cut.
#pragma once

#include <span>
#include <vector>

#include "solvers/solver.hpp"

namespace dpmf {

// Returns the totals of each block.
std::vector<Totals> train_remotely(const Workspace& workspace, const SgdStep& step, int epoch);

// Puts a part's ratings, which are in the grid's rows and units, into training order. A rating's rows then
// count from its block's corner. `starts` gets where each block starts, and where the last one ends.
void lay_out_part(const Grid& grid, int first_stripe, std::span<Rating> ratings, std::span<int64_t> starts);

struct Part {
    int first_stripe;
    std::span<const Rating> ratings;
    std::span<const int64_t> starts;
};

// `tile` has the part's rows, and those of its crossings end to end. Its totals go in the order of its
// blocks.
void train_tile(const Grid& grid, const Part& part, const GridPass& tile, const Kernels& kernels,
                ThreadPool& pool);

}  // namespace dpmf
