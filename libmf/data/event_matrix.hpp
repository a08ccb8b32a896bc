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

class EventMatrix {
public:
    // A weight of 0 is no evidence, and is left out. A rating of 0 counts like any other.
    enum class Values : uint8_t { kWeights, kRatings };

    EventMatrix(const RatingSource& ratings, Values values, size_t users, size_t items, ThreadPool& pool);

    [[nodiscard]] EventRows rows(Role role) const;
    [[nodiscard]] size_t longest_row() const { return std::max(by_user_.longest, by_item_.longest); }

private:
    struct Compressed {
        std::vector<uint32_t> starts;
        std::vector<int32_t> partners;
        std::vector<float> weights;  // empty where all are weights of 1
        size_t longest = 0;
    };

    static Compressed compress(const RatingSource& ratings, Values values, size_t rows, Role role);

    Compressed by_user_;
    Compressed by_item_;
};

}  // namespace dpmf
