// The training ratings, checked and laid out for the kernels once. Any number of Trainers can then share it.
//
// Which row an id has, and what the ratings are divided by, is settled here and nowhere else.
#pragma once

#include <memory>
#include <span>

#include "data/blocks.hpp"
#include "data/event_matrix.hpp"
#include "data/pass.hpp"
#include "data/rating_columns.hpp"
#include "data/row_order.hpp"
#include "data/statistics.hpp"
#include "support/stopwatch.hpp"

namespace dpmf {

// Throws unless a cluster can train on such ratings, and this process has room for the model.
RatingStatistics checked_for_cluster(RatingStatistics statistics, const Options& options);

class Dataset {
public:
    // Works in the caller's `ratings`, which must outlive it unless it has events(). If it throws, they have
    // their ids and units.
    Dataset(std::span<Rating> ratings, const Shape& shape, const Options& options, ThreadPool& pool);

    // For the solvers of whole rows, which need no copy of the ratings but their events().
    Dataset(const RatingColumns& columns, const Options& options, ThreadPool& pool);

    // Keeps its blocks on disk, for Trainers that use this same pool.
    Dataset(const RatingSpool& spool, const Options& options, ThreadPool& pool);

    // Has no ratings, as `remote` holds them.
    Dataset(RatingStatistics statistics, const Options& options, std::unique_ptr<const RemoteRatings> remote);

    Dataset(const Dataset&) = delete;
    Dataset& operator=(const Dataset&) = delete;

    // Throws unless a run with these options can train on this layout.
    void check_suits(const Options& options) const;

    // Throws, with what to change, unless such a run can have this much more memory.
    void require_room(double bytes, const Options& options) const;

    // From the caller's ids and units, and back. An id past the last stays as it is.
    void to_rows(std::span<Rating> ratings) const;
    void to_ids(std::span<Rating> ratings) const;

    [[nodiscard]] const RatingStatistics& statistics() const { return statistics_; }
    [[nodiscard]] const Grid& grid() const { return grid_; }
    [[nodiscard]] const RowOrder& users() const { return users_; }
    [[nodiscard]] const RowOrder& items() const { return items_; }
    [[nodiscard]] float scale() const { return scale_; }
    [[nodiscard]] Blocks& blocks() const { return *blocks_; }
    // For the solvers of whole rows, whose blocks are empty.
    [[nodiscard]] const EventMatrix* events() const { return events_.get(); }
    [[nodiscard]] const RemoteRatings* remote() const { return remote_.get(); }
    [[nodiscard]] double layout_seconds() const { return layout_seconds_; }

private:
    Dataset(Stopwatch stopwatch, RatingStatistics statistics, const Options& options,
            std::unique_ptr<const RemoteRatings> remote = nullptr);

    void lay_out_whole_rows(const RatingSource& rows, ThreadPool& pool);

    Stopwatch stopwatch_;
    Options options_;
    RatingStatistics statistics_;
    Grid grid_;
    RowOrder users_;
    RowOrder items_;
    float scale_;
    std::unique_ptr<const RemoteRatings> remote_;
    std::unique_ptr<Blocks> blocks_;
    std::unique_ptr<EventMatrix> events_;
    double layout_seconds_ = 0;
};

}  // namespace dpmf
