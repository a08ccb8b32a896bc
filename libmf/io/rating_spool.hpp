// Ratings kept on disk for --disk.
#pragma once

#include <functional>
#include <span>
#include <string>

#include "io/descriptor.hpp"
#include "io/rating_reader.hpp"

namespace dpmf {

// A scratch file in $TMPDIR, or else /var/tmp. It has no name, so it is private and goes however we end.
class RatingFile {
public:
    RatingFile();

    // Positions count ratings. Threads may work on different parts at once.
    void read(size_t position, std::span<Rating> ratings) const;
    void write(size_t position, std::span<const Rating> ratings) const;

private:
    std::string folder_;
    Descriptor file_;
};

// Ratings in the order they were added. A text file is parsed once, so it may be a pipe.
class RatingSpool {
public:
    static constexpr size_t kChunk = size_t{1} << 18;

    RatingSpool() = default;
    RatingSpool(const std::string& path, int threads, Feedback feedback = Feedback::kRatings);

    void append(std::span<const Rating> ratings);
    void for_each_chunk(const std::function<void(std::span<Rating>)>& visit) const;

    [[nodiscard]] const Shape& shape() const { return shape_; }

private:
    RatingFile file_;
    Shape shape_;
};

}  // namespace dpmf
