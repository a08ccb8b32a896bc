#include "io/rating_reader.hpp"

#include <new>
#include <optional>
#include <vector>

#include "io/line_reader.hpp"
#include "support/thread_pool.hpp"

namespace dpmf {
namespace {

// Lines that one thread parses.
struct alignas(64) Piece {
    std::string_view text;
    std::vector<Rating> ratings;
    int64_t lines = 0;  // those before the error, if there is one
    std::string error;

    void parse(const RatingFormat& format) {
        ratings.clear();
        lines = 0;
        try {
            format.take_ratings(text, ratings, lines);
        } catch (const LineError& failure) {
            error = failure.what();
        }
    }
};

class RatingParser {
public:
    RatingParser(const std::string& path, int threads, Feedback feedback)
        : feedback_(feedback), reader_(path), pool_(std::min<int>(threads, kPieces)), pieces_(kPieces) {}

    // Returns whether there was any rating.
    bool stream(const RatingSink& sink) {
        try {
            for (std::string_view chunk; !(chunk = reader_.next_chunk()).empty();) {
                if (!format_) learn_format(chunk);
                if (format_) parse(chunk, *format_, sink);
            }
        } catch (const LineError& error) {
            reader_.fail(line_, error.what());
        }
        return format_.has_value();
    }

private:
    static constexpr size_t kPieces = 16;

    // Consumes blank lines and a header, up to the first rating.
    void learn_format(std::string_view& chunk) {
        for (std::string_view rest = chunk; !rest.empty(); chunk = rest, ++line_) {
            const std::string_view line = take_line(rest);
            if (RatingFormat::is_blank(line)) continue;
            if (header_.empty() && RatingFormat::is_header(line)) {
                header_ = line;
                header_line_ = line_;
                continue;
            }
            RatingFormat& format = format_.emplace(line, feedback_);
            if (!header_.empty() && !RatingFormat::is_header(line)) {
                const int64_t first_rating_line = std::exchange(line_, header_line_);
                format.take_header(header_);
                line_ = first_rating_line;
            }
            return;
        }
    }

    void parse(std::string_view chunk, const RatingFormat& format, const RatingSink& sink) {
        size_t count = 0;
        for (; !chunk.empty(); ++count) {
            const size_t size = chunk.find('\n', std::min(chunk.size() - 1, kMaxLineBytes / kPieces)) + 1;
            pieces_[count].text = chunk.substr(0, size);
            chunk.remove_prefix(size);
        }
        pool_.for_each(count, [&](size_t index, int) { pieces_[index].parse(format); });
        for (const Piece& piece : std::span(pieces_).first(count)) {
            line_ += piece.lines;
            if (!piece.error.empty()) throw LineError(piece.error);
            sink(piece.ratings);
        }
    }

    Feedback feedback_;
    LineReader reader_;
    ThreadPool pool_;
    std::vector<Piece> pieces_;
    std::optional<RatingFormat> format_;
    std::string header_;
    int64_t header_line_ = 0;
    int64_t line_ = 1;
};

}  // namespace

void stream_ratings(const std::string& path, int threads, Feedback feedback, const RatingSink& sink) {
    if (!RatingParser(path, threads, feedback).stream(sink)) {
        throw std::invalid_argument(path +
                                    " holds no ratings: expected user, item and rating on each line. "
                                    "`dpmf train` reads more layouts");
    }
}

void RatingList::reserve(size_t capacity) {
    if (capacity <= capacity_) return;
    void* grown = std::realloc(data_.get(), capacity * sizeof(Rating));
    if (grown == nullptr) throw std::bad_alloc();
    std::ignore = data_.release();
    data_.reset(static_cast<Rating*>(grown));
    capacity_ = capacity;
}

void RatingList::append(std::span<const Rating> more) {
    constexpr int64_t kCheckedAtOnce = 2'000'000;
    if (const size_t size = shape_.count + more.size(); size > capacity_) {
        reserve(size + (size / 4));
    }
    // The spare capacity costs nothing until it is filled, so it is checked a step at a time.
    if (shape_.count / kCheckedAtOnce != (shape_.count + std::ssize(more)) / kCheckedAtOnce) {
        require_memory(kCheckedAtOnce * sizeof(Rating), "further ratings",
                       "Train on fewer, or with `mf-train --disk`.");
    }
    prefault(data_.get() + shape_.count, more.size_bytes());
    std::ranges::copy(more, data_.get() + shape_.count);
    shape_.add(more);
}

RatingList read_ratings(const std::string& path, int threads, Feedback feedback) {
    RatingList list;
    stream_ratings(path, threads, feedback, [&](std::span<const Rating> ratings) { list.append(ratings); });
    return list;
}

}  // namespace dpmf
