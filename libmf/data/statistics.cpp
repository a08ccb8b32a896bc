#include "data/statistics.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <string>
#include <utility>

#include "options/option_error.hpp"
#include "support/errors.hpp"
#include "support/numbers.hpp"

namespace dpmf {
namespace {

[[noreturn]] void reject(const Rating& rating, const char* set, int64_t position, Message cause) {
    fail({ErrorKind::kBadRating, "", to_text(rating.value), std::move(cause)},
         std::string(set) + " rating " + to_text(position + 1) + " (user " + to_text(rating.user) +
             ", item " + to_text(rating.item) + ", value " + to_text(rating.value) + "): ");
}

// No row has more distinct partners than the other side has rows.
double most_distinct_pairs(const std::vector<uint32_t>& counts, const std::vector<uint32_t>& of_partners) {
    const int64_t partners = std::ssize(of_partners) - std::ranges::count(of_partners, 0U);
    int64_t pairs = 0;
    for (const uint32_t count : counts) pairs += std::min<int64_t>(count, partners);
    return static_cast<double>(pairs);
}

}  // namespace

void check_ratings(std::span<const Rating> ratings, Loss loss, const char* set, int64_t first) {
    const float lowest = loss == Loss::kKullbackLeibler ? 0 : -kMaxRating;
    for (const Rating& rating : ratings) {
        if (static_cast<uint32_t>(rating.user | rating.item) > kMaxId) {
            reject(rating, set, first, compose("ids are row numbers, from 0 to {}", {to_text(kMaxId)}));
        }
        if (!(rating.value >= lowest && rating.value <= kMaxRating)) {
            reject(rating, set, first,
                   compose("{loss=" + to_text(static_cast<int>(loss)) + "} needs a number from {} to {}",
                           {to_text(lowest), to_text(kMaxRating)}));
        }
        ++first;
    }
}

void RatingStatistics::add(std::span<const Rating> ratings, Loss loss) {
    check_ratings(ratings, loss, "training", sums_.count);
    require(sums_.count + ratings.size() <= std::numeric_limits<uint32_t>::max(),
            "the limit is 4294967295 training ratings");
    double sum = sums_.sum;
    double squares = sums_.squares;
    float lowest = sums_.lowest;
    float highest = sums_.highest;
    for (const Rating& rating : ratings) {
        if (rating.user >= std::ssize(user_counts) || rating.item >= std::ssize(item_counts)) {
            reject(rating, "training", sums_.count + (&rating - ratings.data()),
                   compose("outside the problem's m and n"));
        }
        ++user_counts[rating.user];
        ++item_counts[rating.item];
        const double value = rating.value;
        sum += value;
        squares += value * value;
        lowest = std::min(lowest, rating.value);
        highest = std::max(highest, rating.value);
    }
    sums_ = {sums_.count + std::ssize(ratings), sum, squares, lowest, highest};
}

float RatingStatistics::spread(bool centred) const {
    const double size = std::abs(mean());
    if (is_constant()) return static_cast<float>(std::max(size, 1.0));
    double deviation = std::sqrt(std::max(0.0, mean_square() - (size * size)));
    // Where a few repeated pairs are most of the ratings, they shrink the deviation until the steps for the
    // others blow up. So it is at least half of that for each distinct pair, up to an eighth of the range.
    const double pairs = std::min(most_distinct_pairs(user_counts, item_counts),
                                  most_distinct_pairs(item_counts, user_counts));
    const double of_pairs = deviation * std::sqrt(static_cast<double>(count()) / pairs);
    deviation = std::max(deviation, std::min(of_pairs / 2, (sums_.highest - sums_.lowest) / 8.0));
    // Without biases the factors carry the mean too, and the first steps blow up if it is far above 1.
    return static_cast<float>(std::max(deviation, size * (centred ? 1e-6 : 0.1)));
}

}  // namespace dpmf
