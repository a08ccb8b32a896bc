#include "pruning/adaptive_rule.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace dpmf {
namespace {

constexpr int kGranule = 8;  // lengths are multiples of it
constexpr int kSpareFactors = kGranule;

// At the first cut the weak factors have not emerged, so energy cannot tell them from dead ones. It keeps as
// many as the data could determine: completing a matrix takes about this many ratings for each parameter.
constexpr double kRatingsPerParameter = 2.5;
constexpr int kFewestAtFirst = 32;

// With fewer, a rotation costs more than it saves, and a row's tail is its memory of its own few ratings.
constexpr double kFewestRatingsPerRow = 16;

// Of one granule, summed in pairs so that it compiles to vector code.
float weighted_squares(const float* weights, const float* factors) {
    const auto term = [&](int d) { return weights[d] * factors[d] * factors[d]; };
    const auto pair = [&](int d) { return term(d) + term(d + (kGranule / 2)); };
    return (pair(0) + pair(2)) + (pair(1) + pair(3));
}

// A row's tail adds the sum of weights[d] * x[d]^2 to the mean squared error of its predictions.
void cut_rows(Factors& side, const std::vector<float>& weights, float tolerance, int shortest,
              ThreadPool& pool) {
    const auto width = static_cast<int>(weights.size());
    shortest = round_up(shortest, kGranule);
    std::vector<float> padded = weights;
    padded.resize(round_up(width, kGranule));
    side.lengths.resize(side.values.rows());
    pool.for_ranges(side.values.rows(), kRowsPerTask, [&](size_t begin, size_t end) {
        for (size_t row = begin; row < end; ++row) {
            float* factors = side.values.row(row);
            int needed = round_up(width, kGranule);
            for (float tail = 0; needed > 0 && needed + kSpareFactors > shortest; needed -= kGranule) {
                tail += weighted_squares(&padded[needed - kGranule], factors + needed - kGranule);
                if (tail >= tolerance) break;
            }
            const int length = std::min(width, std::max(needed + kSpareFactors, shortest));
            std::fill(factors + length, factors + width, 0.0F);
            side.lengths[row] = static_cast<uint16_t>(length);
        }
    });
}

}  // namespace

bool AdaptiveRule::prune_if_due(int epoch, Factors& users, Factors& items, const Kernels& kernels,
                                ThreadPool& pool) {
    if (epoch != next_epoch_) return false;
    next_epoch_ = (4 * next_epoch_) + 6;  // 2, 14, 62: a cut in between would catch factors half emerged
    const double ratings_per_row = static_cast<double>(settings_.ratings) /
                                   static_cast<double>(users.values.rows() + items.values.rows());
    if (!pays(epoch, ratings_per_row)) return false;
    Energies energies = rotate(users, items, settings_.fixed_factors, width_, kernels, pool);
    if (energies.users.empty()) return false;

    const double determinable = std::min<double>(width_, ratings_per_row / kRatingsPerParameter);
    const int shortest =
        last_strengths_.empty() ? std::max(kFewestAtFirst, static_cast<int>(determinable)) : width_ / 2;
    const std::vector<float> growth = forecast_growth(energies, epoch);
    for (int d = 0; d < width_; ++d) {
        energies.users[d] *= growth[d];
        energies.items[d] *= growth[d];
    }
    cut_rows(users, energies.items, static_cast<float>(settings_.tolerance), shortest, pool);
    cut_rows(items, energies.users, static_cast<float>(settings_.tolerance), shortest, pool);
    repack(users, items, kernels.alignment);
    return true;
}

bool AdaptiveRule::pays(int epoch, double ratings_per_row) const {
    constexpr double kCheapWidth = 256;  // the eigenvectors cost the cube of the width
    const double updates_left = static_cast<double>(settings_.ratings) * (settings_.epochs - epoch);
    return width_ > 2 * kGranule && ratings_per_row >= kFewestRatingsPerRow &&
           width_ <= std::max(kCheapWidth, std::sqrt(updates_left / 8));
}

// A factor that is still emerging is weighed at what it will be if it keeps growing as it has.
std::vector<float> AdaptiveRule::forecast_growth(const Energies& energies, int epoch) {
    const float horizon = std::min(1.0F, static_cast<float>(settings_.epochs - epoch) /
                                             static_cast<float>(epoch - std::exchange(last_epoch_, epoch)));
    std::vector<float> strengths(width_);
    std::vector<float> growth(width_, 1.0F);
    for (int d = 0; d < width_; ++d) {
        strengths[d] = energies.users[d] * energies.items[d];
        if (!last_strengths_.empty() && strengths[d] > last_strengths_[d]) {
            growth[d] = std::pow(std::min(1e6F, strengths[d] / last_strengths_[d]), horizon);
        }
    }
    last_strengths_ = std::move(strengths);
    return growth;
}

// No pair can use more than the longest row of either side, and narrower rows fit the cache better.
void AdaptiveRule::repack(Factors& users, Factors& items, int alignment) {
    const int old_width = width_;
    width_ = std::min(std::ranges::max(users.lengths), std::ranges::max(items.lengths));
    ragged_ = std::min(std::ranges::min(users.lengths), std::ranges::min(items.lengths)) < width_;
    const int stride = round_up(width_, alignment);
    for (Factors* side : {&users, &items}) {
        for (size_t row = 0; row < side->values.rows(); ++row) {
            if (side->lengths[row] <= width_) continue;
            std::fill(side->values.row(row) + width_, side->values.row(row) + old_width, 0.0F);
            side->lengths[row] = static_cast<uint16_t>(width_);
        }
        side->values.narrow(stride);
        for (Matrix& companion : side->companions) companion.narrow(stride);
        for (Matrix& moments : side->moments) moments = Matrix::zeros(side->values.rows(), stride);
    }
}

}  // namespace dpmf
