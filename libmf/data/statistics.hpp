// One pass over the training ratings: checks them, counts each id, and takes their mean and spread.
#pragma once

#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "options/options.hpp"
#include "support/rating.hpp"

namespace dpmf {

// Throws for an id or a value that `loss` cannot take. `first` is the position of ratings[0] in its set.
void check_ratings(std::span<const Rating> ratings, Loss loss, const char* set, int64_t first = 0);

struct RatingSums {
    int64_t count = 0;
    double sum = 0;
    double squares = 0;
    float lowest = kMaxRating;
    float highest = -kMaxRating;
};

class RatingStatistics {
public:
    RatingStatistics(int32_t users, int32_t items) : user_counts(users), item_counts(items) {}
    RatingStatistics(std::vector<uint32_t> of_users, std::vector<uint32_t> of_items, const RatingSums& sums)
        : user_counts(std::move(of_users)), item_counts(std::move(of_items)), sums_(sums) {}

    void add(std::span<const Rating> ratings, Loss loss);

    [[nodiscard]] const RatingSums& sums() const { return sums_; }
    [[nodiscard]] int64_t count() const { return sums_.count; }
    [[nodiscard]] double mean() const { return sums_.sum / static_cast<double>(sums_.count); }
    [[nodiscard]] double mean_square() const { return sums_.squares / static_cast<double>(sums_.count); }
    [[nodiscard]] float highest() const { return sums_.highest; }
    [[nodiscard]] bool is_constant() const { return sums_.lowest == sums_.highest; }

    // What regression divides the ratings by: their standard deviation, where that is usable.
    [[nodiscard]] float spread(bool centred) const;

    std::vector<uint32_t> user_counts;
    std::vector<uint32_t> item_counts;

private:
    RatingSums sums_;
};

}  // namespace dpmf
