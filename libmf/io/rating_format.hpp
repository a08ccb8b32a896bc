// The layout of a ratings file, learnt from its first lines, and the parser of one line.
#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "kernels/kernels.hpp"
#include "support/rating.hpp"

namespace dpmf {

// What the loss takes the lines for. The one-class losses ignore the third field, so any number passes there.
enum class Feedback : uint8_t { kRatings, kEvents };

constexpr Feedback feedback_of(Loss loss) {
    return loss >= Loss::kRowBpr ? Feedback::kEvents : Feedback::kRatings;
}

// Of a line that holds nothing but ids. Any other line has 0 of both.
struct IdCount {
    size_t ids = 0;
    size_t cells = 0;  // with the empty ones that a spreadsheet pads a short row with
};

// Everything here throws LineError.
class RatingFormat {
public:
    RatingFormat(std::string_view first_rating, Feedback feedback);

    static bool is_blank(std::string_view line);
    static bool is_header(std::string_view line);
    static bool is_rating(std::string_view line);

    // Refuses a header that shows the columns to be other than user, item, rating.
    void take_header(std::string_view header);

    // Parses whole lines of a LineReader's chunk, and counts them up to the first error.
    void take_ratings(std::string_view text, std::vector<Rating>& ratings, int64_t& lines) const;

private:
    bool take_plain_rating(std::string_view& text, Rating& rating) const;
    [[nodiscard]] Rating parse(std::string_view line) const;
    void refuse_list_of_items(std::string_view line, float third) const;

    std::string_view delimiter_;  // " " stands for any run of spaces and tabs
    bool has_extra_columns_;
    bool has_fourth_number_;
    Feedback feedback_;
    IdCount first_ids_;
    float first_third_ = 0;
    size_t named_columns_ = 0;
};

}  // namespace dpmf
