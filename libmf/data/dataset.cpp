#include "data/dataset.hpp"

#include <algorithm>
#include <utility>

#include "options/option_error.hpp"
#include "support/errors.hpp"
#include "support/machine.hpp"
#include "support/numbers.hpp"

namespace dpmf {
namespace {

void require_model_memory(double bytes, int64_t users, int64_t items, const Options& options) {
    const std::optional<std::string> shortfall =
        memory_shortfall(bytes, "a model of " + to_text(users) + " users, " + to_text(items) + " items and " +
                                    to_text(options.factors) + " factors");
    if (!shortfall) return;
    const std::string other_way =
        options.has_moments() ? ", or use {optimizer=adagrad}, which needs a third as much" : "";
    fail({ErrorKind::kNoMemory, "factors", options.get("factors"),
          compose("{} Lower {factors}" + other_way + ".", {*shortfall})},
         "",
         " Ids are row numbers, so each one up to the largest takes a row: `dpmf train` takes ids of any "
         "kind.");
}

// Each side has its own copy for the solvers of whole rows. Otherwise a thread sorts a block at a time.
double layout_bytes(const RatingStatistics& statistics, const Grid& grid, const Options& options) {
    const auto ratings = static_cast<double>(statistics.count());
    if (!options.solves_whole_rows())
        return 2 * sizeof(Rating) * ratings *
               std::min(1.0, 1.0 * options.thread_count() / grid.block_count());
    const bool has_values = options.is_gibbs() || !statistics.is_constant() || statistics.mean() != 1;
    return 2 * ratings * static_cast<double>(sizeof(int32_t) + (has_values ? sizeof(float) : 0));
}

void check_shape(const Shape& shape, const Options& options) {
    options.validate();
    require(shape.count > 0, "there are no ratings to train on");
    require(shape.users >= 0 && shape.users <= kMaxId + 1 && shape.items >= 0 && shape.items <= kMaxId + 1,
            "m and n must be from 0 to 268435456");
    // The least that any run needs. The Trainer, which knows the rows in use, counts the rest.
    constexpr double kBytesOfBookkeeping = 12;
    const double of_id = (static_cast<double>(options.factors) * sizeof(float)) + kBytesOfBookkeeping;
    require_model_memory(of_id * (shape.users + shape.items), shape.users, shape.items, options);
}

RatingStatistics empty_statistics(const Shape& shape, const Options& options) {
    check_shape(shape, options);
    return {shape.users, shape.items};
}

void require_evidence(const RatingStatistics& statistics, const Options& options) {
    require(!options.is_als() || statistics.highest() > 0,
            "no weight is above 0, so there is nothing to recommend from");
}

RatingSource source_of(std::span<const Rating> ratings) {
    return [ratings](const RatingSink& sink) { sink(ratings); };
}

RatingSource source_of(const RatingColumns& columns) {
    return [columns](const RatingSink& sink) { columns.for_each_chunk(sink); };
}

RatingStatistics statistics_of(const RatingSource& ratings, const Shape& shape, const Options& options) {
    // A bad id is the likelier cause of a huge shape, and has the better message.
    if (shape.users > kMaxId || shape.items > kMaxId) {
        int64_t checked = 0;
        ratings([&](std::span<const Rating> chunk) {
            check_ratings(chunk, options.loss, "training", checked);
            checked += std::ssize(chunk);
        });
    }
    RatingStatistics statistics = empty_statistics(shape, options);
    ratings([&](std::span<const Rating> chunk) { statistics.add(chunk, options.loss); });
    require_evidence(statistics, options);
    return statistics;
}

RatingStatistics statistics_of(const RatingSpool& spool, const Options& options) {
    if (options.solves_whole_rows()) {
        const std::string solver = options.get("solver");
        fail({ErrorKind::kConflict, "solver", solver,
              compose("{solver=" + solver + "} keeps its {} in memory, so it cannot train from the disk",
                      {options.is_als() ? "events" : "ratings"})});
    }
    RatingStatistics statistics = empty_statistics(spool.shape(), options);
    spool.for_each_chunk([&](std::span<Rating> chunk) { statistics.add(chunk, options.loss); });
    return statistics;
}

float scale_of(const RatingStatistics& statistics, const Options& options) {
    constexpr float kLeast = 1e-18F;  // under LibMF's floor of 1e-4, ratings near 1e-6 learn nothing
    return options.is_regression() ? std::max(kLeast, statistics.spread(options.has_biases())) : 1;
}

int32_t look_up(int32_t index, const std::vector<int32_t>& table) {
    return index < std::ssize(table) ? table[index] : index;
}

}  // namespace

RatingStatistics checked_for_cluster(RatingStatistics statistics, const Options& options) {
    options.validate_for_cluster();
    check_shape({static_cast<int32_t>(statistics.user_counts.size()),
                 static_cast<int32_t>(statistics.item_counts.size()), statistics.count()},
                options);
    require_evidence(statistics, options);
    return statistics;
}

// Braces, so that the stopwatch starts first.
Dataset::Dataset(std::span<Rating> ratings, const Shape& shape, const Options& options, ThreadPool& pool)
    : Dataset{Stopwatch(), statistics_of(source_of(ratings), shape, options), options} {
    if (!options.is_als()) {  // its rows are the ids, and its scale is 1
        constexpr size_t kRatingsPerTask = 1 << 16;
        pool.for_ranges(ratings.size(), kRatingsPerTask,
                        [&](size_t begin, size_t end) { to_rows(ratings.subspan(begin, end - begin)); });
    }
    try {
        if (options.solves_whole_rows()) {
            lay_out_whole_rows(source_of(ratings), pool);
        } else {
            blocks_ = grid_in_memory(ratings, grid_, pool);
        }
    } catch (...) {
        to_ids(ratings);
        throw;
    }
    layout_seconds_ = stopwatch_.lap();
}

Dataset::Dataset(const RatingColumns& columns, const Options& options, ThreadPool& pool)
    : Dataset{Stopwatch(), statistics_of(source_of(columns), columns.shape(), options), options} {
    const auto rows = [&](const RatingSink& sink) {
        columns.for_each_chunk([&](std::span<Rating> chunk) {
            if (!options.is_als()) to_rows(chunk);
            sink(chunk);
        });
    };
    lay_out_whole_rows(rows, pool);
    layout_seconds_ = stopwatch_.lap();
}

Dataset::Dataset(const RatingSpool& spool, const Options& options, ThreadPool& pool)
    : Dataset{Stopwatch(), statistics_of(spool, options), options} {
    blocks_ = grid_on_disk(spool, [&](std::span<Rating> chunk) { to_rows(chunk); }, grid_, pool);
    layout_seconds_ = stopwatch_.lap();
}

Dataset::Dataset(RatingStatistics statistics, const Options& options,
                 std::unique_ptr<const RemoteRatings> remote)
    : Dataset{Stopwatch(), checked_for_cluster(std::move(statistics), options), options, std::move(remote)} {
    require(!options.is_als(), "ALS keeps its rows on the workers, and needs no dataset");
    if (options.is_gibbs()) events_ = std::make_unique<EventMatrix>(users_.counts, items_.counts);
    ThreadPool pool(1);
    blocks_ = grid_in_memory({}, grid_, pool);
    layout_seconds_ = stopwatch_.lap();
}

Dataset::Dataset(Stopwatch stopwatch, RatingStatistics statistics, const Options& options,
                 std::unique_ptr<const RemoteRatings> remote)
    : stopwatch_(stopwatch),
      options_(options),
      statistics_(std::move(statistics)),
      grid_(count_rows(Role::kUsers, statistics_.user_counts, options.loss),
            count_rows(Role::kItems, statistics_.item_counts, options.loss), statistics_.count(), options),
      users_(Role::kUsers, statistics_.user_counts, grid_.user_bins(), options),
      items_(Role::kItems, statistics_.item_counts, grid_.item_bins(), options),
      scale_(scale_of(statistics_, options)),
      remote_(std::move(remote)) {
    statistics_.user_counts = std::vector<uint32_t>();
    statistics_.item_counts = std::vector<uint32_t>();
    if (remote_) return;
    require_memory(layout_bytes(statistics_, grid_, options),
                   "laying out " + to_text(statistics_.count()) + " ratings", "Train on fewer.");
}

void Dataset::lay_out_whole_rows(const RatingSource& rows, ThreadPool& pool) {
    events_ = std::make_unique<EventMatrix>(rows, values_for(options_), users_.rows(), items_.rows(), pool);
    blocks_ = grid_in_memory({}, grid_, pool);
}

void Dataset::check_suits(const Options& options) const {
    remote_ ? options.validate_for_cluster() : options.validate();
    const auto require_same = [&](bool same, const std::string& option) {
        if (same) return;
        fail({ErrorKind::kConflict, option, options.get(option),
              compose("the dataset was laid out for {" + option + "=" + options_.get(option) + "}, not {" +
                      option + "=" + options.get(option) + "}: make another for this run")});
    };
    require_same(options.is_als() == options_.is_als() && options.is_gibbs() == options_.is_gibbs(),
                 "solver");
    require_same(options.loss == options_.loss, "loss");
    require_same(options.has_biases() == options_.has_biases(), "model");
    require_same(options.bins == options_.bins, "bins");
}

void Dataset::require_room(double bytes, const Options& options) const {
    require_model_memory(bytes, std::ssize(users_.row_of_id), std::ssize(items_.row_of_id), options);
}

void Dataset::to_rows(std::span<Rating> ratings) const {
    const float unit = 1 / scale_;
    for (Rating& rating : ratings) {
        rating = {look_up(rating.user, users_.row_of_id), look_up(rating.item, items_.row_of_id),
                  rating.value * unit};
    }
}

void Dataset::to_ids(std::span<Rating> ratings) const {
    const std::vector<int32_t> users = users_.id_of_row(users_.ids());
    const std::vector<int32_t> items = items_.id_of_row(items_.ids());
    const float unit = 1 / scale_;
    for (Rating& rating : ratings) {
        rating = {look_up(rating.user, users), look_up(rating.item & kMaxId, items), rating.value / unit};
    }
}

}  // namespace dpmf
