#include "data/dataset.hpp"

#include <algorithm>
#include <utility>

#include "options/option_error.hpp"
#include "support/errors.hpp"
#include "support/matrix.hpp"
#include "support/numbers.hpp"

namespace dpmf {
namespace {

void require_model_memory(int64_t users, int64_t items, const Options& options) {
    constexpr double kBytesOfBookkeeping = 12;
    // The Gibbs sampler also has a draw, its mean and the rows' features, and each thread some square
    // matrices.
    constexpr double kCopiesForGibbs = 5;
    constexpr double kSquaresForGibbs = 24;
    const double factors = static_cast<double>(round_up(options.factors, 8)) * sizeof(float);
    const double row = (factors * (options.is_gibbs() ? kCopiesForGibbs : 1)) + kBytesOfBookkeeping;
    const double squares = options.is_gibbs() ? kSquaresForGibbs * (options.thread_count() + 2) : 0;
    const std::optional<std::string> shortfall =
        memory_shortfall((static_cast<double>(users + items) * row) + (squares * options.factors * factors),
                         "a model of " + to_text(users) + " users, " + to_text(items) + " items and " +
                             to_text(options.factors) + " factors");
    if (!shortfall) return;
    fail({ErrorKind::kNoMemory, "factors", options.get("factors"),
          compose("{} Lower {factors}.", {*shortfall})},
         "",
         " Ids are row numbers, so each one up to the largest takes a row: `dpmf train` takes ids of any "
         "kind.");
}

RatingStatistics empty_statistics(const Shape& shape, const Options& options) {
    options.validate();
    require(shape.count > 0, "there are no ratings to train on");
    require(shape.users >= 0 && shape.users <= kMaxId + 1 && shape.items >= 0 && shape.items <= kMaxId + 1,
            "m and n must be from 0 to 268435456");
    require_model_memory(shape.users, shape.items, options);
    return {shape.users, shape.items};
}

RatingStatistics statistics_of(std::span<const Rating> ratings, const Shape& shape, const Options& options) {
    // A bad id is the likelier cause of a huge shape, and has the better message.
    if (shape.users > kMaxId || shape.items > kMaxId) check_ratings(ratings, options.loss, "training");
    RatingStatistics statistics = empty_statistics(shape, options);
    statistics.add(ratings, options.loss);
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

// Braces, so that the stopwatch starts first.
Dataset::Dataset(std::span<Rating> ratings, const Shape& shape, const Options& options, ThreadPool& pool)
    : Dataset{Stopwatch(), statistics_of(ratings, shape, options), options} {
    require(!options.is_als() ||
                std::ranges::any_of(ratings, [](const Rating& event) { return event.value > 0; }),
            "no weight is above 0, so there is nothing to recommend from");
    if (!options.is_als()) to_rows(ratings);  // its rows are the ids, and its scale is 1
    try {
        if (options.solves_whole_rows()) {
            const auto values =
                options.is_als() ? EventMatrix::Values::kWeights : EventMatrix::Values::kRatings;
            events_ = std::make_unique<EventMatrix>(ratings, values, users_.rows(), items_.rows(), pool);
        }
        blocks_ = grid_in_memory(events_ ? std::span<Rating>() : ratings, grid_, pool);
    } catch (...) {
        to_ids(ratings);
        throw;
    }
    layout_seconds_ = stopwatch_.lap();
}

Dataset::Dataset(const RatingSpool& spool, const Options& options, ThreadPool& pool)
    : Dataset{Stopwatch(), statistics_of(spool, options), options} {
    blocks_ = grid_on_disk(spool, [&](std::span<Rating> chunk) { to_rows(chunk); }, grid_, pool);
    layout_seconds_ = stopwatch_.lap();
}

Dataset::Dataset(Stopwatch stopwatch, RatingStatistics statistics, const Options& options)
    : stopwatch_(stopwatch),
      options_(options),
      statistics_(std::move(statistics)),
      grid_(count_rows(Role::kUsers, statistics_.user_counts, options.loss),
            count_rows(Role::kItems, statistics_.item_counts, options.loss), statistics_.count(), options),
      users_(Role::kUsers, statistics_.user_counts, grid_.user_bins(), options),
      items_(Role::kItems, statistics_.item_counts, grid_.item_bins(), options),
      scale_(scale_of(statistics_, options)) {
    statistics_.user_counts = std::vector<uint32_t>();
    statistics_.item_counts = std::vector<uint32_t>();
}

void Dataset::check_suits(const Options& options) const {
    options.validate();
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
    if (options.factors > options_.factors)
        require_model_memory(std::ssize(users_.row_of_id), std::ssize(items_.row_of_id), options);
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
