// Weighted events or ratings, row by row for each side: the layout that ALS and the Gibbs sampler read.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "data/row_order.hpp"
#include "io/rating_reader.hpp"
#include "support/thread_pool.hpp"

namespace dpmf {

// Gives all the ratings to a sink, in the same order at each call. Two threads may call it at once.
using RatingSource = std::function<void(const RatingSink&)>;

// A weight of 0 is no evidence, and is left out. A rating of 0 counts like any other.
enum class Values : uint8_t { kWeights, kRatings };

inline Values values_for(const Options& options) {
    return options.is_als() ? Values::kWeights : Values::kRatings;
}

struct CompressedRows {
    std::vector<uint32_t> starts;
    std::vector<int32_t> partners;
    std::vector<float> weights;  // empty where all are weights of 1
    size_t longest = 0;
};

// A row's ratings stay in the order that they came in.
CompressedRows compress_rows(const RatingSource& ratings, Values values, size_t rows, Role role);

class EventMatrix {
public:
    EventMatrix(const RatingSource& ratings, Values values, size_t users, size_t items, ThreadPool& pool);

    // For events that other processes hold, from each row's count. It has only the starts, and as those may
    // wrap around, only their differences count.
    EventMatrix(std::span<const uint32_t> user_counts, std::span<const uint32_t> item_counts);

    [[nodiscard]] EventRows rows(Role role) const;
    [[nodiscard]] int64_t count() const { return count_; }
    [[nodiscard]] size_t longest_row() const { return std::max(by_user_.longest, by_item_.longest); }

private:
    CompressedRows by_user_;
    CompressedRows by_item_;
    int64_t count_ = 0;
};

}  // namespace dpmf
