#include "solvers/sgd/tiles.hpp"

#include <algorithm>
#include <type_traits>
#include <utility>

#include "solvers/sgd/schedule.hpp"

namespace dpmf {
namespace {

// Calls visit(pointer, its elements in a row) for all that an update can change.
template <class Visit>
void for_each_array(Rows& rows, const Visit& visit) {
    visit(rows.factors, rows.stride);
    visit(rows.states, 1);
    visit(rows.first_moments, rows.stride);
    visit(rows.second_moments, rows.stride);
    visit(rows.biases, 1);
    visit(rows.lengths, 1);
}

std::vector<PassArray> arrays_of(Rows rows, size_t count) {
    std::vector<PassArray> arrays;
    for_each_array(rows, [&](auto* data, size_t width) {
        if (data != nullptr) arrays.push_back({data, count, width * sizeof *data, Use::kChanged});
    });
    return arrays;
}

// The pointers come from another process, and say only which arrays there are.
void point_at(Rows& rows, const std::vector<PassArray>& arrays, size_t count) {
    size_t next = 0;
    for_each_array(rows, [&]<class Element>(Element*& data, size_t width) {
        if (data == nullptr) return;
        arrays.at(next).expect(count, width * sizeof(Element));
        data = static_cast<Element*>(arrays[next++].data);
    });
}

void skip_rows(Rows& rows, size_t count) {
    for_each_array(rows, [&](auto*& data, size_t width) {
        if (data != nullptr) data += count * width;
    });
}

// Those of the stripes and of the crossings.
std::pair<Rows&, Rows&> sides_of(SgdStep& step, const Grid& grid) {
    return {grid.stripes_are_users ? step.users : step.items,
            grid.stripes_are_users ? step.items : step.users};
}

// Returns how many stripes have so many starts.
int count_stripes(const Grid& grid, int first_stripe, size_t starts) {
    const auto stripes = static_cast<int>((starts - 1) / grid.crossings.count());
    require(first_stripe >= 0 && stripes > 0 && stripes <= grid.stripes.count() - first_stripe &&
                starts == (static_cast<size_t>(stripes) * grid.crossings.count()) + 1,
            "a part has to be whole stripes of the grid");
    return stripes;
}

}  // namespace

std::vector<Totals> train_remotely(const Workspace& workspace, const SgdStep& step, int epoch) {
    const Grid& grid = workspace.grid;
    const std::vector<int32_t> crossings = crossings_by_turn(grid, workspace.options.seed, epoch);
    std::vector<int32_t> blocks;
    for_each_block_in_order(
        grid, [&](int stripe, int turn) { blocks.push_back(grid.block(stripe, crossings[turn])); });
    SgdStep sent = step;
    const auto [of_stripes, of_crossings] = sides_of(sent, grid);
    std::vector<Totals> totals(grid.block_count());
    workspace.remote->run(GridPass{PassArray::of(&sent, 1), arrays_of(of_stripes, grid.stripes.rows()),
                                   arrays_of(of_crossings, grid.crossings.rows()), blocks, crossings,
                                   totals});
    return totals;
}

void lay_out_part(const Grid& grid, int first_stripe, std::span<Rating> ratings, std::span<int64_t> starts) {
    const int stripes = count_stripes(grid, first_stripe, starts.size());
    const int32_t begin = grid.stripes.begin(first_stripe);
    const int32_t end = grid.stripes.begin(first_stripe + stripes);
    const auto is_inside = [&](const Rating& rating) {
        return static_cast<uint32_t>(rating.user | rating.item) <= kMaxId &&
               grid.stripe_row(rating) >= begin && grid.stripe_row(rating) < end &&
               grid.crossing_row(rating) < grid.crossings.rows();
    };
    require(std::ranges::all_of(ratings, is_inside), "a rating lies outside its part of the grid");

    ThreadPool pool(1);  // more threads could cut the blocks
    const std::unique_ptr<Blocks> blocks = grid_in_memory(ratings, grid, pool);
    starts[0] = 0;
    size_t index = 0;
    for (int stripe = first_stripe; stripe < first_stripe + stripes; ++stripe) {
        for (int crossing = 0; crossing < grid.crossings.count(); ++crossing, ++index) {
            const uint32_t size = blocks->kept(grid.block(stripe, crossing)).size();
            starts[index + 1] = starts[index] + size;
            const int32_t first_user = grid.user_bins().begin(grid.stripes_are_users ? stripe : crossing);
            const int32_t first_item = grid.item_bins().begin(grid.stripes_are_users ? crossing : stripe);
            for (Rating& rating : ratings.subspan(starts[index], size)) {
                rating.user -= first_user;
                rating.item -= first_item;
            }
        }
    }
}

void train_tile(const Grid& grid, const Part& part, const GridPass& tile, const Kernels& kernels,
                ThreadPool& pool) {
    const int side = grid.crossings.count();
    const int stripes = count_stripes(grid, part.first_stripe, part.starts.size());
    const int32_t first_row = grid.stripes.begin(part.first_stripe);
    require(part.starts.back() == std::ssize(part.ratings), "a part has lost some of its ratings");

    constexpr int kAbsent = -1;
    std::vector<int> column_of(side, kAbsent);
    std::vector<size_t> column_starts{0};
    for (const int32_t crossing : tile.crossings) {
        column_of.at(crossing) = static_cast<int>(column_starts.size() - 1);
        column_starts.push_back(column_starts.back() + grid.crossings.size(crossing));
    }
    const auto columns = static_cast<int>(tile.crossings.size());

    auto step = tile.step.value<SgdStep>();
    const auto [of_stripes, of_crossings] = sides_of(step, grid);
    point_at(of_stripes, tile.of_stripes, grid.stripes.begin(part.first_stripe + stripes) - first_row);
    point_at(of_crossings, tile.of_crossings, column_starts.back());

    std::vector<Job> jobs;
    for (int index = 0; index < std::ssize(tile.blocks); ++index) {
        const int stripe = (tile.blocks[index] / side) - part.first_stripe;
        const int column = column_of.at(tile.blocks[index] % side);
        require(stripe >= 0 && stripe < stripes && column != kAbsent, "a block lies outside its tile");
        jobs.push_back({{index, 0, 0}, stripe, stripe * columns / stripes, column, column});
    }
    Schedule(std::move(jobs), stripes, columns).run(pool, false, [&](const Job& job, int /*worker*/) {
        SgdStep at_corner = step;
        const auto [own_stripe, own_crossing] = sides_of(at_corner, grid);
        skip_rows(own_stripe, grid.stripes.begin(part.first_stripe + job.stripe) - first_row);
        skip_rows(own_crossing, column_starts[job.columns]);
        const int64_t* start = &part.starts[tile.blocks[job.pairs.block] - grid.block(part.first_stripe, 0)];
        tile.totals[job.pairs.block] =
            kernels.train_pointwise(at_corner, part.ratings.data() + start[0], start[1] - start[0]);
    });
}

}  // namespace dpmf
