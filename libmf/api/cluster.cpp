// The C API for a cluster: passes leave the client through callbacks, and arrive at the workers as arguments.
#include <algorithm>
#include <stdexcept>

#include "api/handles.hpp"
#include "kernels/dispatch.hpp"
#include "solvers/gibbs/passes.hpp"
#include "solvers/sgd/tiles.hpp"

namespace dpmf {
namespace {

dpmf_side side_of(Role role) { return role == Role::kUsers ? DPMF_USERS : DPMF_ITEMS; }

dpmf_array c_array(const PassArray& array) {
    return {array.data, static_cast<int64_t>(array.rows), static_cast<int64_t>(array.row_bytes),
            static_cast<int32_t>(array.use != Use::kWritten), static_cast<int32_t>(array.use != Use::kRead)};
}

class CArrays {
public:
    explicit CArrays(const std::vector<PassArray>& arrays) : arrays_(arrays.size()) {
        std::ranges::transform(arrays, arrays_.begin(), c_array);
    }

    [[nodiscard]] dpmf_arrays view() const { return {arrays_.data(), static_cast<int32_t>(arrays_.size())}; }

private:
    std::vector<dpmf_array> arrays_;
};

class Callbacks final : public RemoteRatings {
public:
    explicit Callbacks(const dpmf_remote& remote) : remote_(remote) {}

    void run(const RowPass& pass) const override {
        const CArrays own(pass.own);
        const CArrays shared(pass.shared);
        const dpmf_row_pass sent{static_cast<int32_t>(pass.kind), side_of(pass.role), own.view(),
                                 shared.view()};
        check(remote_.run_rows(&sent));
    }

    void run(const GridPass& pass) const override {
        const CArrays of_stripes(pass.of_stripes);
        const CArrays of_crossings(pass.of_crossings);
        const dpmf_grid_pass sent{
            c_array(pass.step),
            of_stripes.view(),
            of_crossings.view(),
            c_array(PassArray::of(pass.blocks.data(), pass.blocks.size())),
            c_array(PassArray::of(pass.crossings.data(), pass.crossings.size())),
            c_array(PassArray::of(pass.totals.data(), pass.totals.size(), Use::kWritten))};
        check(remote_.run_grid(&sent));
    }

    void find_partners(Role role, std::span<const int64_t> places, int32_t* partners) const override {
        check(remote_.find_partners(side_of(role), places.data(), std::ssize(places), partners));
    }

private:
    static void check(int result) {
        if (result != 0) throw std::runtime_error("a pass over the ratings failed");
    }

    dpmf_remote remote_;
};

std::vector<PassArray> pass_arrays(const dpmf_arrays& given) {
    std::vector<PassArray> arrays(given.count);
    std::transform(given.arrays, given.arrays + given.count, arrays.begin(), pass_array);
    return arrays;
}

template <class Element>
std::span<Element> elements_of(const dpmf_array& array) {
    const auto count = static_cast<size_t>(array.rows);
    return {pass_array(array).elements<Element>(count), count};
}

RatingStatistics statistics_from(const dpmf_tally& tally) {
    return {{tally.user_counts, tally.user_counts + tally.users},
            {tally.item_counts, tally.item_counts + tally.items},
            {tally.count, tally.sum, tally.squares, tally.lowest, tally.highest}};
}

Grid grid_of(const dpmf_grid_shape& shape, const Options& options) {
    require(shape.user_rows > 0 && shape.item_rows > 0, "a grid needs users and items");
    return {shape.user_rows, shape.item_rows, shape.count, options};
}

}  // namespace
}  // namespace dpmf

using dpmf::require;
using dpmf::require_pointers;
using dpmf::status_of;

dpmf_status dpmf_check_spreadable(const dpmf_options* options, const dpmf_tally* tally) {
    return status_of([&] {
        require_pointers(options);
        options->options.validate_for_cluster();
        if (tally != nullptr) dpmf::checked_for_cluster(dpmf::statistics_from(*tally), options->options);
    });
}

dpmf_status dpmf_remote_dataset_create(const dpmf_options* options, const dpmf_tally* tally,
                                       const dpmf_remote* remote, dpmf_dataset** dataset) {
    return status_of([&] {
        require_pointers(options, tally, remote, dataset);
        *dataset = new dpmf_dataset{std::make_shared<const dpmf::Dataset>(
            dpmf::statistics_from(*tally), options->options, std::make_unique<dpmf::Callbacks>(*remote))};
    });
}

dpmf_status dpmf_dataset_layout(const dpmf_dataset* dataset, dpmf_layout* layout) {
    return status_of([&] {
        require_pointers(dataset, layout);
        const dpmf::Dataset& data = *dataset->dataset;
        const dpmf::Grid& grid = data.grid();
        *layout = {{grid.user_bins().rows(), grid.item_bins().rows(), data.statistics().count()},
                   data.users().row_of_id.data(),
                   data.items().row_of_id.data(),
                   1 / data.scale(),
                   grid.stripes_are_users ? DPMF_USERS : DPMF_ITEMS,
                   grid.stripes.count(),
                   grid.stripes_in_band(),
                   grid.crossings.count()};
    });
}

dpmf_status dpmf_dataset_bins(const dpmf_dataset* dataset, int32_t* stripe_bounds, int32_t* crossing_bounds) {
    return status_of([&] {
        require_pointers(dataset, stripe_bounds, crossing_bounds);
        const dpmf::Grid& grid = dataset->dataset->grid();
        for (int bin = 0; bin <= grid.stripes.count(); ++bin) stripe_bounds[bin] = grid.stripes.begin(bin);
        for (int bin = 0; bin <= grid.crossings.count(); ++bin)
            crossing_bounds[bin] = grid.crossings.begin(bin);
    });
}

dpmf_status dpmf_tally_ratings(const dpmf_options* options, const dpmf_ratings* ratings, dpmf_tally* tally) {
    return status_of([&] {
        require_pointers(options, ratings, tally);
        dpmf::RatingStatistics statistics(tally->users, tally->items);
        dpmf::columns_of(ratings).for_each_chunk(
            [&](std::span<const dpmf::Rating> chunk) { statistics.add(chunk, options->options.loss); });
        std::ranges::copy(statistics.user_counts, tally->user_counts);
        std::ranges::copy(statistics.item_counts, tally->item_counts);
        const dpmf::RatingSums& sums = statistics.sums();
        *tally = {tally->users, tally->items, tally->user_counts, tally->item_counts, sums.count,
                  sums.sum,     sums.squares, sums.lowest,        sums.highest};
    });
}

dpmf_status dpmf_lay_out_rows(const dpmf_options* options, const dpmf_ratings* ratings,
                              dpmf_row_block* block) {
    return status_of([&] {
        require_pointers(options, ratings, block);
        const dpmf::RatingColumns columns = dpmf::columns_of(ratings);
        const auto are_below = [&](const int32_t* rows, int32_t bound) {
            uint32_t highest = 0;
            for (const uint32_t row : std::span(rows, columns.count)) highest = std::max(highest, row);
            return columns.count == 0 || highest < static_cast<uint32_t>(bound);
        };
        require(columns.count <= UINT32_MAX && are_below(columns.users, block->rows) &&
                    are_below(columns.items, block->partner_rows),
                "a rating lies outside its block");
        const dpmf::CompressedRows rows =
            dpmf::compress_rows([&](const dpmf::RatingSink& sink) { columns.for_each_chunk(sink); },
                                dpmf::values_for(options->options), block->rows, dpmf::Role::kUsers);
        std::ranges::copy(rows.starts, block->starts);
        std::ranges::copy(rows.partners, block->partners);
        std::ranges::copy(rows.weights, block->values);
        if (rows.weights.empty()) block->values = nullptr;
    });
}

dpmf_status dpmf_run_row_pass(const dpmf_options* options, const dpmf_row_block* block,
                              const dpmf_row_pass* pass) {
    return status_of([&] {
        require_pointers(options, block, pass);
        const dpmf::RowPass given{static_cast<dpmf::PassKind>(pass->kind), dpmf::role_of(pass->side),
                                  dpmf::pass_arrays(pass->own), dpmf::pass_arrays(pass->shared)};
        const dpmf::RowBlock rows{{block->starts, block->partners, block->values},
                                  static_cast<size_t>(block->first_row),
                                  static_cast<size_t>(block->rows),
                                  static_cast<size_t>(block->partner_rows)};
        dpmf::ThreadPool pool(options->options.thread_count());
        dpmf::run_gibbs_pass(given, rows, dpmf::select_kernels(options->options.simd), pool);
    });
}

dpmf_status dpmf_lay_out_part(const dpmf_options* options, const dpmf_grid_shape* shape,
                              const dpmf_part* part) {
    return status_of([&] {
        require_pointers(options, shape, part);
        dpmf::lay_out_part(dpmf::grid_of(*shape, options->options), part->first_stripe,
                           dpmf::elements_of<dpmf::Rating>(part->ratings),
                           dpmf::elements_of<int64_t>(part->starts));
    });
}

dpmf_status dpmf_train_tile(const dpmf_options* options, const dpmf_grid_shape* shape, const dpmf_part* part,
                            const dpmf_grid_pass* tile) {
    return status_of([&] {
        require_pointers(options, shape, part, tile);
        require(tile->totals.rows == tile->blocks.rows, "a tile needs totals for each of its blocks");
        const dpmf::Part own{part->first_stripe, dpmf::elements_of<dpmf::Rating>(part->ratings),
                             dpmf::elements_of<int64_t>(part->starts)};
        const dpmf::GridPass given{dpmf::pass_array(tile->step),
                                   dpmf::pass_arrays(tile->of_stripes),
                                   dpmf::pass_arrays(tile->of_crossings),
                                   dpmf::elements_of<int32_t>(tile->blocks),
                                   dpmf::elements_of<int32_t>(tile->crossings),
                                   dpmf::elements_of<dpmf::Totals>(tile->totals)};
        dpmf::ThreadPool pool(options->options.thread_count());
        dpmf::train_tile(dpmf::grid_of(*shape, options->options), own, given,
                         dpmf::select_kernels(options->options.simd), pool);
    });
}
