#include "serving/shortlist.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>
#include <numbers>

#include "serving/ordering.hpp"

namespace dpmf {
namespace {

constexpr uint64_t kSignBit = uint64_t{1} << 63;
constexpr uint64_t kRowMask = kMostTargets - 1;

// A score is rounded to the 24 bits of a float, as a prediction has, but keeps the range of a double. The row
// takes the bits that this frees, so that one comparison of integers orders the scores and settles a tie.
uint64_t entry_of(double score, int32_t row) {
    auto bits = std::bit_cast<uint64_t>(score + 0.0);  // -0 ties with 0
    bits += (kRowMask / 2) + ((bits / kMostTargets) & 1);
    return (((bits & kSignBit) != 0 ? ~bits : bits | kSignBit) | kRowMask) - row;
}

double score_of(uint64_t entry) {
    return std::bit_cast<double>(((entry & kSignBit) != 0 ? entry ^ kSignBit : ~entry) & ~kRowMask);
}

int32_t row_of(uint64_t entry) { return static_cast<int32_t>(~entry & kRowMask); }

void copy_row(RowsView matrix, int32_t row, std::vector<double>& copy) {
    copy.assign(matrix.row(row), matrix.row(row) + matrix.width);
}

}  // namespace

void Shortlist::start(size_t query) {
    copy_row(request_.queries, request_.asked[query], query_);
    query_row_ = request_.asked[query];
    if (request_.like) copy_row(request_.like->queries, query_row_, like_query_);
    entries_.clear();
    worst_ = 0;
    bar_ = std::numeric_limits<double>::lowest();
}

bool Shortlist::offer(int32_t row, float bonus) {
    const std::optional<size_t> patched = request_.patch.place_of(row);
    const float* target = patched ? request_.patch.targets.row(*patched) : targets_.row(row);
    double score = kernels_.exact_dot(query_.data(), target, targets_.width) + bonus;
    if (score < bar_ || !std::isfinite(score)) return false;
    if (request_.like && score > 0) {
        score *= chance_of_like(row, patched);
        if (std::isnan(score)) return false;
    }

    const uint64_t entry = entry_of(score, row);
    if (entry < worst_) return false;
    entries_.push_back(entry);
    const size_t length = request_.length;
    if (is_kept_sorted()) {
        sink_last(entries_);
        if (entries_.size() < length) return false;
    } else {
        if (entries_.size() < length + (worst_ == 0 ? 0 : length / kSlackShare)) return false;
        select_falling(entries_, length - 1);
    }
    entries_.resize(length);
    worst_ = entries_.back();
    const double worst = score_of(worst_);
    bar_ = worst - (std::abs(worst) * std::numeric_limits<float>::epsilon());
    return true;
}

double Shortlist::chance_of_like(int32_t row, std::optional<size_t> patched) const {
    const LikeChance& like = *request_.like;  // NOLINT(bugprone-unchecked-optional-access)
    const float* target = patched ? request_.patch.like_targets.row(*patched) : like.targets.row(row);
    const double rating = kernels_.exact_dot(like_query_.data(), target, like.targets.width);
    double spread = like.spread;
    if (like.query_variances != nullptr) {
        const float variance = patched ? request_.patch.variances[*patched] : like.target_variances[row];
        spread = std::sqrt((spread * spread) + like.query_variances[query_row_] + variance);
    }
    const double chance = std::erfc((like.boundary - rating) / (spread * std::numbers::sqrt2)) / 2;
    return like.power == 0.5 ? std::sqrt(chance) : std::pow(chance, like.power);
}

int64_t Shortlist::finish(int32_t* rows, double* scores) {
    if (!is_kept_sorted()) sort_falling(entries_, most_splits(entries_.size()));
    entries_.resize(std::min(entries_.size(), request_.length));
    for (const uint64_t entry : entries_) {
        *rows++ = row_of(entry);
        *scores++ = score_of(entry);
    }
    return static_cast<int64_t>(entries_.size());
}

}  // namespace dpmf
