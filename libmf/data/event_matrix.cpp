#include "data/event_matrix.hpp"

#include <algorithm>
#include <numeric>

namespace dpmf {

EventMatrix::EventMatrix(const RatingSource& ratings, Values values, size_t users, size_t items,
                         ThreadPool& pool) {
    pool.for_each(2, [&](size_t side, int) {
        if (side == 0) by_user_ = compress(ratings, values, users, Role::kUsers);
        if (side == 1) by_item_ = compress(ratings, values, items, Role::kItems);
    });
}

EventRows EventMatrix::rows(Role role) const {
    const Compressed& side = role == Role::kUsers ? by_user_ : by_item_;
    return {side.starts.data(), side.partners.data(), side.weights.empty() ? nullptr : side.weights.data()};
}

EventMatrix::Compressed EventMatrix::compress(const RatingSource& ratings, Values values, size_t rows,
                                              Role role) {
    const auto own = role == Role::kUsers ? &Rating::user : &Rating::item;
    const auto other = role == Role::kUsers ? &Rating::item : &Rating::user;
    Compressed side;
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
