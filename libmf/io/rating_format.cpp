#include "io/rating_format.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstring>
#include <string>
#include <vector>

#include "io/line_reader.hpp"
#include "support/numbers.hpp"

namespace dpmf {
namespace {

constexpr std::string_view kBlanks = " \t";
constexpr size_t kNone = std::string_view::npos;
constexpr const char* kColumnNames[] = {"user", "item", "rating"};

bool is_digit(char character) { return character >= '0' && character <= '9'; }
bool is_number(std::string_view text) { return parse_number<double>(text).has_value(); }

std::string_view trim(std::string_view text) {
    text.remove_prefix(std::min(text.size(), text.find_first_not_of(kBlanks)));
    return text.substr(0, text.find_last_not_of(kBlanks) + 1);
}

// Whatever follows the first field. Later columns may hold any punctuation.
std::string_view find_delimiter(std::string_view line) {
    line = trim(line);
    const std::string_view rest = trim(line.substr(std::min(line.size(), line.find_first_of(" \t,;:"))));
    for (const std::string_view delimiter : {"::", ",", ";"}) {
        if (rest.starts_with(delimiter)) return delimiter;
    }
    return " ";
}

// Removes the next field from `rest`, which becomes empty after the last one.
std::string_view take_field(std::optional<std::string_view>& rest, std::string_view delimiter) {
    const bool blanks = delimiter == " ";
    const std::string_view line = blanks ? trim(rest.value_or("")) : rest.value_or("");
    const size_t end = blanks ? line.find_first_of(kBlanks) : line.find(delimiter);
    rest = end == kNone ? std::nullopt : std::optional(line.substr(end + delimiter.size()));
    const std::string_view field = trim(line.substr(0, end));
    const bool quoted = field.size() >= 2 && field.front() == '"' && field.back() == '"';
    return quoted ? trim(field.substr(1, field.size() - 2)) : field;
}

// The first four fields.
struct Fields {
    Fields(std::string_view line, std::string_view delimiter) {
        for (std::optional rest = line; rest && count < text.size();)
            text.at(count++) = take_field(rest, delimiter);
    }

    std::array<std::string_view, 4> text;
    size_t count = 0;
};

int32_t parse_id(std::string_view text, const char* name) {
    const std::optional<int64_t> id = parse_number<int64_t>(text);
    if (id && *id >= 0 && *id <= kMaxId) return static_cast<int32_t>(*id);
    if (text.empty()) throw LineError(std::string("the ") + name + " id is missing");
    std::string fault = is_number(text) ? "is not written as a whole number" : "is not a whole number";
    if (std::ranges::all_of(text, is_digit)) fault = "is too large";
    if (id && *id < 0) fault = "is negative";
    throw LineError(std::string("the ") + name + " id " + quote(text) + " " + fault +
                    ". Ids are row numbers here, from 0 to " + to_text(kMaxId) +
                    "; `dpmf train` takes ids of any kind");
}

// Up to eight digits at once. A loop would mispredict its end on most lines, as ids vary in length.
bool take_id(const char*& at, int32_t& id) {
    static_assert(std::endian::native == std::endian::little && kReadablePastChunk >= sizeof(uint64_t));
    constexpr uint64_t kEachByte = 0x0101010101010101;
    uint64_t digits = 0;
    std::memcpy(&digits, at, sizeof digits);
    digits ^= '0' * kEachByte;
    const int count = std::countr_zero(((digits + (0x76 * kEachByte)) | digits) & (0x80 * kEachByte)) / 8;
    if (count == 0) return false;
    digits <<= 64 - (8 * count);
    digits = ((digits * 10) + (digits >> 8)) & 0x00ff00ff00ff00ff;
    digits = ((digits * 100) + (digits >> 16)) & 0x0000ffff0000ffff;
    id = static_cast<int32_t>(((digits * 10000) + (digits >> 32)) & 0xffffffff);
    at += count;
    return true;
}

float parse_value(std::string_view text) {
    const std::optional<float> value = parse_number<float>(text);
    if (value && std::abs(*value) <= kMaxRating) return *value;
    if (text.empty()) throw LineError("the rating is missing");
    if (text.find(',') != kNone) {
        throw LineError("the rating " + quote(text) +
                        " has a comma. Write a decimal point, or use `dpmf train`, "
                        "which reads decimal commas");
    }
    throw LineError("the rating " + quote(text) + " is not a finite number of size " + to_text(kMaxRating) +
                    " or less");
}

void refuse_carriage_return(std::string_view line) {
    if (line.find('\r') == kNone) return;
    throw LineError("a carriage return is inside the line. End lines with LF or CRLF, or use `dpmf train`");
}

// Blanks merge, which hides an empty cell between tabs. Padding would put as many in each gap.
bool hides_empty_cell(const Fields& fields) {
    const auto tabs_after = [&](size_t column) {
        return std::count(&fields.text.at(column).front(), &fields.text.at(column + 1).front(), '\t');
    };
    return tabs_after(0) != tabs_after(1) && std::max(tabs_after(0), tabs_after(1)) > 1;
}

// The column that a header's name usually means; 3 for one that is none of ours.
std::optional<size_t> usual_column(std::string_view field) {
    static const std::array<std::vector<std::string_view>, 4> prefixes = {{
        {"user", "uid", "customer", "reviewer", "member"},
        {"item", "iid", "movie", "film", "product", "isbn", "asin", "joke", "song", "track", "bookid"},
        {"rating", "score", "stars", "overall"},
        {"time", "date", "index", "unnamed"},
    }};
    std::string name;
    for (const char character : field) {
        const auto lower = static_cast<char>(character | 0x20);
        if (lower >= 'a' && lower <= 'z') name += lower;
    }
    if (name.ends_with("rating") || name.ends_with("score")) return 2;
    for (size_t column = 0; column < prefixes.size(); ++column) {
        for (const std::string_view prefix : prefixes.at(column)) {
            if (name.starts_with(prefix) && !name.starts_with("times")) return column;
        }
    }
    return field.empty() || name == "timestamp" ? std::optional<size_t>(3) : std::nullopt;
}

IdCount count_ids(std::string_view line, std::string_view delimiter) {
    IdCount count;
    for (std::optional rest = line; rest; ++count.cells) {
        const std::string_view field = take_field(rest, delimiter);
        if (field.empty()) continue;
        const std::optional<int64_t> id = parse_number<int64_t>(field);
        if (!id || *id < 0 || *id > kMaxId || count.ids++ != count.cells) return {};
    }
    return count;
}

}  // namespace

RatingFormat::RatingFormat(std::string_view first_rating, Feedback feedback)
    : delimiter_(find_delimiter(first_rating)),
      feedback_(feedback),
      first_ids_(count_ids(first_rating, delimiter_)) {
    const Fields fields(first_rating, delimiter_);
    has_extra_columns_ = fields.count > 3;
    has_fourth_number_ = is_number(fields.text[3]);
    first_third_ = parse_number<float>(fields.text[2]).value_or(0);
}

bool RatingFormat::is_blank(std::string_view line) { return line.find_first_not_of(" \t,;") == kNone; }

// No field may look like data, or a first rating with a typing error would be dropped in silence.
bool RatingFormat::is_header(std::string_view line) {
    if (line.starts_with("%%MatrixMarket")) {
        throw LineError("this is a Matrix Market file. Remove its comments and its line of sizes");
    }
    refuse_carriage_return(line);
    const Fields fields(line, find_delimiter(line));
    return std::none_of(fields.text.begin(), fields.text.begin() + 3, [](std::string_view field) {
        return is_number(field) || (!field.empty() && is_digit(field[0]));
    });
}

bool RatingFormat::is_rating(std::string_view line) {
    line = take_line(line);
    const Fields fields(line, find_delimiter(line));
    return std::all_of(fields.text.begin(), fields.text.begin() + 3, is_number);
}

void RatingFormat::take_header(std::string_view header) {
    header.remove_prefix(std::min(header.size(), header.find_first_not_of("# ")));
    // Names may hold spaces where tabs separate them.
    const std::string_view delimiter = delimiter_ == " " && header.find('\t') != kNone ? "\t" : delimiter_;
    std::vector<std::optional<size_t>> meanings;
    for (std::optional rest = header; rest;) meanings.push_back(usual_column(take_field(rest, delimiter)));

    for (size_t column = 0; column < std::min<size_t>(3, meanings.size()); ++column) {
        const bool named_elsewhere = std::ranges::find(meanings, column) != meanings.end();
        if (meanings[column] != column && (meanings[column] || named_elsewhere)) {
            throw LineError("the header " + quote(header) + " does not have the " + kColumnNames[column] +
                            " in column " + to_text(column + 1) +
                            ". The order here is user, item, rating; `dpmf train` finds "
                            "columns by name");
        }
    }
    named_columns_ = meanings.size();
    if (meanings.size() == 3 && has_fourth_number_) {
        throw LineError(
            "the header names 3 columns but the rows have more. If the first is an index, or the "
            "ratings have decimal commas, use `dpmf train`");
    }
}

void RatingFormat::take_ratings(std::string_view text, std::vector<Rating>& ratings, int64_t& lines) const {
    const RatingFormat format = *this;  // a copy stays in registers
    for (; !text.empty(); ++lines) {
        if (format.take_plain_rating(text, ratings.emplace_back())) continue;
        ratings.pop_back();
        const std::string_view line = take_line(text);
        if (!is_blank(line)) ratings.push_back(parse(line));
    }
}

// The usual line, at a few cycles a byte. It gives up on anything else, and parse() has the last word.
inline bool RatingFormat::take_plain_rating(std::string_view& text, Rating& rating) const {
    const char* at = text.data();
    const auto take_digits = [&](uint64_t& number) {
        const char* first = at;
        for (; is_digit(*at); ++at) number = (number * 10) + (*at - '0');
        return static_cast<size_t>(at - first);
    };
    const auto take_delimiter = [&] {
        const bool found = *at == delimiter_[0] ? delimiter_.size() == 1 || at[1] == ':'
                                                : *at == '\t' && delimiter_[0] == ' ';
        if (found) at += delimiter_.size();
        return found;
    };
    int32_t user = 0;
    int32_t item = 0;
    if (!take_id(at, user) || !take_delimiter() || !take_id(at, item) || !take_delimiter()) return false;

    const bool negative = *at == '-';
    at += negative ? 1 : 0;
    uint64_t mantissa = 0;
    const size_t whole = take_digits(mantissa);
    size_t decimals = 0;
    if (*at == '.') {
        ++at;
        decimals = take_digits(mantissa);
    }
    // Seven digits and their power of ten are exact floats, so one division rounds correctly.
    static constexpr float kPowers[] = {1, 1e1F, 1e2F, 1e3F, 1e4F, 1e5F, 1e6F};
    if (whole == 0 || whole + decimals > 7) return false;

    if (has_extra_columns_) {
        if (uint64_t ignored = 0; first_ids_.ids > 4 || !take_delimiter() || take_digits(ignored) == 0)
            return false;
    }
    at += *at == '\r' ? 1 : 0;
    if (*at != '\n') return false;
    const float size = static_cast<float>(static_cast<int32_t>(mantissa)) / kPowers[decimals];
    rating = {user, item, std::bit_cast<float>(std::bit_cast<uint32_t>(size) | (negative ? 1U << 31 : 0))};
    text.remove_prefix(at + 1 - text.data());
    return true;
}

Rating RatingFormat::parse(std::string_view line) const {
    refuse_carriage_return(line);
    const Fields fields(line, delimiter_);
    if (fields.count < 3) {
        throw LineError("expected user, item and rating, but found " + quote(line) +
                        ". `dpmf train` reads more layouts");
    }
    const Rating rating{parse_id(fields.text[0], "user"), parse_id(fields.text[1], "item"),
                        parse_value(fields.text[2])};

    if (first_ids_.ids > 0) refuse_list_of_items(line, rating.value);

    // A lost field, or a decimal comma, moves another number into the rating's place.
    if (delimiter_ == " " || delimiter_ == ",") {
        const std::string_view used = line.substr(0, fields.text[2].data() - line.data());
        const bool gap = used.starts_with('\t') || used.find("\t\t") != kNone;
        if (has_fourth_number_ && (fields.count == 3 || gap)) {
            throw LineError("a field is missing from " + quote(line) + ": the first rating has four or more");
        }
        if (delimiter_ == " " && hides_empty_cell(fields))
            throw LineError("a field between two tabs is empty in " + quote(line));
        if (!has_extra_columns_ && is_number(fields.text[3])) {
            throw LineError(quote(line) +
                            " has a fourth number, but the first rating has three. If it is a decimal "
                            "comma, write a point, or use `dpmf train` on a file with semicolons");
        }
    }
    return rating;
}

// Lines of nothing but ids, some longer than others. Only the first item of each would be read.
void RatingFormat::refuse_list_of_items(std::string_view line, float third) const {
    constexpr float kMostStars = 10;
    constexpr size_t kOptionalCells = 2;  // that a table may leave empty at the end of a row
    const bool has_ratings = feedback_ == Feedback::kRatings;
    if (has_ratings && std::max(third, first_third_) <= kMostStars) return;
    const IdCount count = count_ids(line, delimiter_);
    if (has_ratings && delimiter_ == "," && !has_extra_columns_ && count.ids == 4)
        return;  // a decimal comma?
    const auto [fewer, more] = std::minmax(count.ids, first_ids_.ids);
    const size_t allowed = count.cells == first_ids_.cells ? kOptionalCells : 0;
    if (fewer == 0 || more - fewer <= allowed || more <= named_columns_) return;
    throw LineError(
        quote(line) + " has " + to_text(count.ids) + " numbers, but the first row has " +
        to_text(first_ids_.ids) +
        ". If a line is a user and all their items, use `dpmf train`, or give each pair a line of its "
        "own: user item 1. If it is a rating and further columns, keep only the first three");
}

}  // namespace dpmf
