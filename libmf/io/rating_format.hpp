// The layout of a ratings file, learnt from its first lines, and the parser of one line.
#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "support/rating.hpp"

namespace dpmf {

// Everything here throws LineError.
class RatingFormat {
public:
    explicit RatingFormat(std::string_view first_rating);

    static bool is_blank(std::string_view line);
    static bool is_header(std::string_view line);
    static bool is_rating(std::string_view line);

    // Refuses a header that shows the columns to be other than user, item, rating.
    void check_header(std::string_view header) const;

    // Parses whole lines of a LineReader's chunk, and counts them up to the first error.
    void take_ratings(std::string_view text, std::vector<Rating>& ratings, int64_t& lines) const;

private:
    bool take_plain_rating(std::string_view& text, Rating& rating) const;
    [[nodiscard]] Rating parse(std::string_view line) const;

    std::string_view delimiter_;  // " " stands for any run of spaces and tabs
    bool has_extra_columns_;
    bool has_fourth_number_;
};

}  // namespace dpmf
