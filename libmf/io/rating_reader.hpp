// Reads LibMF's ratings files: user, item and rating a line.
#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string>

#include "io/rating_format.hpp"
#include "support/machine.hpp"
#include "support/rating.hpp"

namespace dpmf {

using RatingSink = std::function<void(std::span<const Rating>)>;

// Gives the ratings to `sink` in the file's order. A file with none is an error.
void stream_ratings(const std::string& path, int threads, Feedback feedback, const RatingSink& sink);

// LibMF's m, n and nnz.
struct Shape {
    int32_t users = 0;
    int32_t items = 0;
    int64_t count = 0;

    void add(std::span<const Rating> ratings) {
        int32_t last_user = users - 1;
        int32_t last_item = items - 1;
        for (const Rating& rating : ratings) {
            last_user = std::max(last_user, rating.user);
            last_item = std::max(last_item, rating.item);
        }
        // An id past the limit is refused when the ratings are checked.
        *this = {std::min(last_user, kMaxId) + 1, std::min(last_item, kMaxId) + 1,
                 count + std::ssize(ratings)};
    }
};

// Grows by realloc, which moves pages where a vector would hold two copies.
class RatingList {
public:
    void reserve(size_t capacity);
    void append(std::span<const Rating> more);

    [[nodiscard]] std::span<Rating> ratings() const {
        return {data_.get(), static_cast<size_t>(shape_.count)};
    }
    [[nodiscard]] const Shape& shape() const { return shape_; }

private:
    std::unique_ptr<Rating[], Free> data_;
    size_t capacity_ = 0;
    Shape shape_;
};

RatingList read_ratings(const std::string& path, int threads, Feedback feedback = Feedback::kRatings);

}  // namespace dpmf
