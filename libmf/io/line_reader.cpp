#include "io/line_reader.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <cstring>

#include "support/errors.hpp"

namespace dpmf {
namespace {

void refuse_binary(std::string_view start) {
    using namespace std::string_view_literals;
    if (start.starts_with("\x1f\x8b") || start.starts_with("PK\x03\x04") || start.starts_with("PAR1")) {
        throw LineError(
            "this is a compressed or binary file. Unpack it, or use `dpmf train`, which reads gzip, "
            "zip, Excel and Parquet");
    }
    if (start.starts_with("\xff\xfe") || start.starts_with("\xfe\xff") ||
        start.substr(0, 64).find("\0"sv) != std::string_view::npos) {
        throw LineError(
            "this is UTF-16 or binary. Save it as UTF-8, or use `dpmf train`, which reads UTF-16");
    }
}

}  // namespace

LineReader::LineReader(std::string path)
    : path_(std::move(path)), file_(::open(path_.c_str(), O_RDONLY | O_CLOEXEC)) {
    struct stat status{};
    if (!file_.is_open() || ::fstat(file_.get(), &status) != 0) throw IoError("cannot read " + path_);
    if (S_ISREG(status.st_mode)) size_ = status.st_size;
    buffer_ = std::make_unique_for_overwrite<char[]>(kMaxLineBytes + 1 + kReadablePastChunk);
}

std::string_view LineReader::next_chunk() {
    size_t filled = partial_line_.size();
    if (filled > 0) std::memmove(buffer_.get(), partial_line_.data(), filled);
    while (!ended_ && filled < kMaxLineBytes) {
        const ssize_t count = ::read(file_.get(), buffer_.get() + filled, kMaxLineBytes - filled);
        if (count < 0 && errno != EINTR) throw IoError("cannot read " + path_);
        ended_ = count == 0;
        filled += std::max<ssize_t>(count, 0);
    }
    if (ended_ && filled > 0 && buffer_[filled - 1] != '\n') {
        buffer_[filled++] = '\n';
        added_newline_ = true;
    }

    std::string_view text(buffer_.get(), filled);
    if (!std::exchange(started_, true)) {
        refuse_binary(text);
        if (text.starts_with("\xef\xbb\xbf")) text.remove_prefix(3);
    }
    const size_t whole = text.rfind('\n') + 1;
    if (whole == 0 && !ended_) throw LineError("the line is longer than the limit of 1 MiB");
    partial_line_ = text.substr(whole);
    return text.substr(0, whole);
}

void LineReader::fail(int64_t line, const std::string& cause) const {
    throw std::invalid_argument(path_ + ", line " + std::to_string(line) + ": " + cause);
}

std::string_view take_line(std::string_view& text) {
    std::string_view line = text.substr(0, text.find('\n'));
    text.remove_prefix(std::min(text.size(), line.size() + 1));
    while (line.ends_with('\r')) line.remove_suffix(1);
    return line;
}

std::string quote(std::string_view text) {
    constexpr size_t kShown = 40;
    std::string shown(text.substr(0, kShown));
    std::ranges::replace(shown, '\t', ' ');
    std::ranges::replace_if(shown, [](char character) { return character < ' ' || character > '~'; }, '?');
    return "'" + shown + (text.size() > kShown ? "...'" : "'");
}

}  // namespace dpmf
