#include "io/rating_spool.hpp"

#include <fcntl.h>

#include <cstdlib>
#include <vector>

#include "support/errors.hpp"

namespace dpmf {
namespace {

std::string scratch_folder() {
    if (const char* chosen = std::getenv("TMPDIR"); chosen != nullptr && *chosen != 0) return chosen;
    return ::access("/var/tmp", W_OK) == 0 ? "/var/tmp" : "/tmp";  // /tmp is often in memory
}

// Repeats pread or pwrite until all the bytes have moved.
template <class Bytes, class Call>
bool transfer(const Call& call, int file, Bytes bytes, size_t offset) {
    while (!bytes.empty()) {
        errno = EIO;  // for a file that ends early
        const ssize_t count = call(file, bytes.data(), bytes.size(), static_cast<off_t>(offset));
        if (count <= 0 && errno != EINTR) return false;
        bytes = bytes.subspan(std::max<ssize_t>(count, 0));
        offset += std::max<ssize_t>(count, 0);
    }
    return true;
}

}  // namespace

RatingFile::RatingFile() : folder_(scratch_folder()) {
    std::string name = folder_ + "/dpmf-XXXXXX";
    file_ = Descriptor(::mkostemp(name.data(), O_CLOEXEC));
    if (!file_.is_open()) throw IoError("cannot create the --disk buffer in " + folder_ + " (set TMPDIR)");
    ::unlink(name.c_str());
}

void RatingFile::read(size_t position, std::span<Rating> ratings) const {
    if (!transfer(::pread, file_.get(), std::as_writable_bytes(ratings), position * sizeof(Rating))) {
        throw IoError("cannot read the --disk buffer in " + folder_);
    }
}

void RatingFile::write(size_t position, std::span<const Rating> ratings) const {
    if (!transfer(::pwrite, file_.get(), std::as_bytes(ratings), position * sizeof(Rating))) {
        throw IoError("cannot write the --disk buffer in " + folder_ + " (set TMPDIR)");
    }
}

RatingSpool::RatingSpool(const std::string& path, int threads, Feedback feedback) {
    stream_ratings(path, threads, feedback, [&](std::span<const Rating> ratings) { append(ratings); });
}

void RatingSpool::append(std::span<const Rating> ratings) {
    file_.write(shape_.count, ratings);
    shape_.add(ratings);
}

void RatingSpool::for_each_chunk(const std::function<void(std::span<Rating>)>& visit) const {
    const auto count = static_cast<size_t>(shape_.count);
    std::vector<Rating> chunk;
    for (size_t position = 0; position < count; position += kChunk) {
        chunk.resize(std::min(kChunk, count - position));
        file_.read(position, chunk);
        visit(chunk);
    }
}

}  // namespace dpmf
