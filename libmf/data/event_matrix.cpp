#include "data/event_matrix.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

namespace dpmf {

EventMatrix::EventMatrix(const RatingSource& ratings, Values values, size_t users, size_t items,
                         ThreadPool& pool) {
    pool.for_each(2, [&](size_t side, int) {
        if (side == 0) by_user_ = compress_rows(ratings, values, users, Role::kUsers);
        if (side == 1) by_item_ = compress_rows(ratings, values, items, Role::kItems);
    });
    count_ = by_user_.starts.back();
}

EventMatrix::EventMatrix(std::span<const uint32_t> user_counts, std::span<const uint32_t> item_counts)
    : count_(std::accumulate(user_counts.begin(), user_counts.end(), int64_t{0})) {
    for (const auto& [side, counts] :
         {std::pair(&by_user_, user_counts), std::pair(&by_item_, item_counts)}) {
        side->starts.resize(counts.size() + 1);
        std::partial_sum(counts.begin(), counts.end(), side->starts.begin() + 1);
    }
}

EventRows EventMatrix::rows(Role role) const {
    const CompressedRows& side = role == Role::kUsers ? by_user_ : by_item_;
    return {side.starts.data(), side.partners.data(), side.weights.empty() ? nullptr : side.weights.data()};
}

CompressedRows compress_rows(const RatingSource& ratings, Values values, size_t rows, Role role) {
    const auto own = role == Role::kUsers ? &Rating::user : &Rating::item;
    const auto other = role == Role::kUsers ? &Rating::item : &Rating::user;
    CompressedRows side;
    side.starts.resize(rows + 1);
    const bool keeps_zeros = values == Values::kRatings;
    bool is_weighted = keeps_zeros;
    ratings([&](std::span<const Rating> chunk) {
        for (const Rating& rating : chunk) {
            if (rating.value == 0 && !keeps_zeros) continue;
            ++side.starts[rating.*own + 1];
            is_weighted |= rating.value != 1;
        }
    });
    side.longest = std::ranges::max(side.starts);
    std::partial_sum(side.starts.begin(), side.starts.end(), side.starts.begin());

    side.partners.resize(side.starts.back());
    side.weights.resize(is_weighted ? side.starts.back() : 0);
    std::vector<uint32_t> next = side.starts;
    ratings([&](std::span<const Rating> chunk) {
        for (const Rating& rating : chunk) {
            if (rating.value == 0 && !keeps_zeros) continue;
            const uint32_t place = next[rating.*own]++;
            side.partners[place] = rating.*other;
            if (is_weighted) side.weights[place] = rating.value;
        }
    });
    return side;
}

}  // namespace dpmf
