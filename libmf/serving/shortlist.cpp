#include "serving/shortlist.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <functional>
#include <limits>
#include <numbers>

namespace dpmf {
namespace {

constexpr uint64_t kSignBit = uint64_t{1} << 63;

// Rounds to the 24 bits of a float, as a prediction has, but keeps the range of a double. The integers that
// result are in the order of the scores.
uint64_t rank_of(double score) {
    constexpr int kSpareBits = 29;
    constexpr uint64_t kSpare = (uint64_t{1} << kSpareBits) - 1;
    auto bits = std::bit_cast<uint64_t>(score + 0.0);  // -0 ties with 0
    bits = (bits + (kSpare / 2) + ((bits >> kSpareBits) & 1)) & ~kSpare;
    return (bits & kSignBit) != 0 ? ~bits : bits | kSignBit;
}

double score_of(uint64_t rank) {
    return std::bit_cast<double>((rank & kSignBit) != 0 ? rank ^ kSignBit : ~rank);
}

void copy_row(RowsView matrix, int32_t row, std::vector<double>& copy) {
    copy.assign(matrix.row(row), matrix.row(row) + matrix.width);
}

}  // namespace

void Shortlist::start(size_t query) {
    copy_row(request_.queries, request_.asked[query], query_);
    if (request_.like) copy_row(request_.like->queries, request_.asked[query], like_query_);
    entries_.clear();
    bar_ = std::numeric_limits<double>::lowest();
}

bool Shortlist::offer(int32_t row) {
    double score = kernels_.exact_dot(query_.data(), targets_.row(row), targets_.width);
    if (score < bar_ || !std::isfinite(score)) return false;
    if (request_.like && score > 0) {
        score *= chance_of_like(row);
        if (std::isnan(score)) return false;
    }

    const Entry entry = (Entry{rank_of(score)} << 64) | ~static_cast<uint32_t>(row);
    if (is_full()) {
        if (entry < entries_.front()) return false;
        replace_worst(entry);
    } else {
        entries_.push_back(entry);
        if (!is_full()) return false;
        std::make_heap(entries_.begin(), entries_.end(), std::greater());
    }
    const double worst = score_of(static_cast<uint64_t>(entries_.front() >> 64));
    bar_ = worst - (std::abs(worst) * std::numeric_limits<float>::epsilon());
    return true;
}

double Shortlist::chance_of_like(int32_t row) const {
    const LikeChance& like = *request_.like;  // NOLINT(bugprone-unchecked-optional-access)
    const double rating = kernels_.exact_dot(like_query_.data(), like.targets.row(row), like.targets.width);
    const double chance = std::erfc((like.boundary - rating) / (like.spread * std::numbers::sqrt2)) / 2;
    return like.power == 0.5 ? std::sqrt(chance) : std::pow(chance, like.power);
}

void Shortlist::replace_worst(Entry entry) {
    const size_t size = entries_.size();
    size_t hole = 0;
    for (size_t child = 1; child < size; child = (2 * hole) + 1) {
        child += static_cast<size_t>(entries_[std::min(child + 1, size - 1)] < entries_[child]);
        if (entry < entries_[child]) break;
        entries_[hole] = entries_[child];
        hole = child;
    }
    entries_[hole] = entry;
}

int64_t Shortlist::finish(int32_t* rows, double* scores) {
    std::sort(entries_.begin(), entries_.end(), std::greater());
    for (const Entry entry : entries_) {
        *rows++ = static_cast<int32_t>(~static_cast<uint32_t>(entry));
        *scores++ = score_of(static_cast<uint64_t>(entry >> 64));
    }
    return static_cast<int64_t>(entries_.size());
}

}  // namespace dpmf
