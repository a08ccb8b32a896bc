// Reads a text file or a pipe once, in chunks of whole lines.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>

#include "io/descriptor.hpp"

namespace dpmf {

#ifdef FUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION
inline constexpr size_t kMaxLineBytes = 256;  // so that a short input spans chunks
#else
inline constexpr size_t kMaxLineBytes = size_t{1} << 20;
#endif
inline constexpr size_t kReadablePastChunk = 8;  // bytes of no meaning, for parsers that load a word

// What is wrong with a line. The reader that catches it adds the file and the line number.
struct LineError : std::invalid_argument {
    using std::invalid_argument::invalid_argument;
};

class LineReader {
public:
    explicit LineReader(std::string path);

    // Ends with a newline, even where the file does not; empty at the end of the file. A byte-order mark is
    // dropped. Throws LineError if the next line is too long, or the file is not text that we read.
    std::string_view next_chunk();

    [[nodiscard]] std::optional<int64_t> size() const { return size_; }  // of a regular file
    [[nodiscard]] bool added_last_newline() const { return added_newline_; }

    [[noreturn]] void fail(int64_t line, const std::string& cause) const;

private:
    std::string path_;
    Descriptor file_;
    std::optional<int64_t> size_;
    std::unique_ptr<char[]> buffer_;
    std::string_view partial_line_;
    bool started_ = false;
    bool ended_ = false;
    bool added_newline_ = false;
};

// Removes the first line from `text`, and returns it without its end.
std::string_view take_line(std::string_view& text);

// In quotes, shortened, and safe to print.
std::string quote(std::string_view text);

}  // namespace dpmf
