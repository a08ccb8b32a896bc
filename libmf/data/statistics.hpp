// One pass over the training ratings: checks them, counts each id, and takes their mean and spread.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "options/options.hpp"
#include "support/rating.hpp"

namespace dpmf {

// Throws for an id or a value that `loss` cannot take. `first` is the position of ratings[0] in its set.
void check_ratings(std::span<const Rating> ratings, Loss loss, const char* set, int64_t first = 0);

class RatingStatistics {
public:
    RatingStatistics(int32_t users, int32_t items) : user_counts(users), item_counts(items) {}

    void add(std::span<const Rating> ratings, Loss loss);

    [[nodiscard]] int64_t count() const { return count_; }
    [[nodiscard]] double mean() const { return sum_ / static_cast<double>(count_); }
    [[nodiscard]] double mean_square() const { return squares_ / static_cast<double>(count_); }
    [[nodiscard]] float highest() const { return highest_; }
    [[nodiscard]] bool is_constant() const { return lowest_ == highest_; }

    // What regression divides the ratings by: their standard deviation, where that is usable.
    [[nodiscard]] float spread(bool centred) const;

    std::vector<uint32_t> user_counts;
    std::vector<uint32_t> item_counts;

private:
    int64_t count_ = 0;
    double sum_ = 0;
    double squares_ = 0;
    float lowest_ = kMaxRating;
    float highest_ = -kMaxRating;
};

}  // namespace dpmf
