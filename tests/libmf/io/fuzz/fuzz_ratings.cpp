// Any bytes give valid ratings or an error that names the file, and the fast parser agrees with the full one.
#include <cmath>
#include <optional>
#include <stdexcept>

#include "io/line_reader.hpp"
#include "io/rating_reader.hpp"
#include "memory_file.hpp"

namespace dpmf {
namespace {

// The bytes of the ratings, or nothing for a refusal.
std::optional<std::string> parse(std::string_view text) {
    const MemoryFile file(text);
    try {
        const RatingList list = read_ratings(file.path(), 1);
        check(!list.ratings().empty(), "a file with no ratings is refused");
        for (const Rating& rating : list.ratings()) {
            check(rating.user >= 0 && rating.user < list.shape().users, "a user is inside the shape");
            check(rating.item >= 0 && rating.item < list.shape().items, "an item is inside the shape");
            check(std::abs(rating.value) <= kMaxRating, "a rating is finite");
        }
        return std::string(reinterpret_cast<const char*>(list.ratings().data()), list.ratings().size_bytes());
    } catch (const std::invalid_argument& error) {
        check(std::string_view(error.what()).starts_with(file.path()), "an error names the file");
        return std::nullopt;
    }
}

// A space after the last digit of a line means nothing, but sends the line to the full parser.
std::string with_trailing_spaces(std::string_view text) {
    std::string spaced;
    for (size_t index = 0; index < text.size(); ++index) {
        spaced += text[index];
        const std::string_view rest = text.substr(index + 1);
        const bool ends_line = rest.empty() || rest.starts_with('\n') || rest.starts_with("\r\n");
        if (ends_line && text[index] >= '0' && text[index] <= '9') spaced += ' ';
    }
    return spaced;
}

// Spaces could push a line over the limit, or a zero byte out of the stretch that tells a binary file.
bool spaces_are_harmless(std::string_view text) {
    for (size_t end = 0; !text.empty(); text.remove_prefix(std::min(text.size(), end + 1))) {
        end = std::min(text.size(), text.find('\n'));
        if (end + 2 >= kMaxLineBytes || text.substr(0, end).find('\0') != std::string_view::npos)
            return false;
    }
    return true;
}

}  // namespace
}  // namespace dpmf

extern "C" int LLVMFuzzerTestOneInput(const char* data, size_t size) {
    const std::string_view text(data, size);
    const std::optional<std::string> ratings = dpmf::parse(text);
    if (!dpmf::spaces_are_harmless(text)) return 0;
    dpmf::check(ratings == dpmf::parse(dpmf::with_trailing_spaces(text)), "both parsers agree");
    return 0;
}
