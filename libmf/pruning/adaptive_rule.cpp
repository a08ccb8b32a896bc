#include "pruning/adaptive_rule.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "pruning/adaptive_costs.hpp"

namespace dpmf {
namespace {

constexpr int kGranule = 8;  // lengths are multiples of it
constexpr int kSpareFactors = kGranule;

// About what completing a large matrix takes.
constexpr double kRatingsPerParameter = 2.5;
constexpr int kSafeWidth = 32;  // only a cut that can see which factors are growing goes under it
constexpr int kEpochsToFitNoise = 5;

// A direction grows if its singular value, in the errors scaled by their rows' counts, is above l2. Those of
// pure noise reach the Marchenko-Pastur edge, and if that is far above l2, most of them grow.
bool has_growing_noise(const Factors& users, const Factors& items, double ratings, double error_over_l2) {
    constexpr double kHarmlessEdge = 3;  // in units of l2
    const auto root_share = [&](const Factors& side) {
        return std::sqrt(static_cast<double>(side.values.rows()) / ratings);
    };
    return error_over_l2 * (root_share(users) + root_share(items)) > kHarmlessEdge;
}

// With fewer, a rotation costs more than it saves, and a row's tail is its memory of its own few ratings.
constexpr double kFewestRatingsPerRow = 16;

// Of the unpruned training time: what may go on searches that find nothing to cut.
constexpr double kBudget = 0.012;
// A fit on fewer ratings takes milliseconds either way, and is cut whether that pays or not.
constexpr int64_t kFewestToWeighCosts = 20000;

// Of one granule, summed in pairs so that it compiles to vector code.
float weighted_squares(const float* weights, const float* factors) {
    const auto term = [&](int d) { return weights[d] * factors[d] * factors[d]; };
    const auto pair = [&](int d) { return term(d) + term(d + (kGranule / 2)); };
    return (pair(0) + pair(2)) + (pair(1) + pair(3));
}

// A row's tail adds the sum of weights[d] * x[d]^2 to the mean squared error of its predictions.
void set_lengths(Factors& side, const std::vector<float>& weights, float tolerance, int shortest,
                 ThreadPool& pool) {
    const auto width = static_cast<int>(weights.size());
    shortest = round_up(shortest, kGranule);
    std::vector<float> padded = weights;
    padded.resize(round_up(width, kGranule));
    side.lengths.resize(side.values.rows());
    pool.for_ranges(side.values.rows(), kRowsPerTask, [&](size_t begin, size_t end) {
        for (size_t row = begin; row < end; ++row) {
            const float* factors = side.values.row(row);
            int needed = round_up(width, kGranule);
            for (float tail = 0; needed > 0 && needed + kSpareFactors > shortest; needed -= kGranule) {
                tail += weighted_squares(&padded[needed - kGranule], factors + needed - kGranule);
                if (tail >= tolerance) break;
            }
            const int length = std::min(width, std::max(needed + kSpareFactors, shortest));
            side.lengths[row] = static_cast<uint16_t>(length);
        }
    });
}

// The longest pair of a batch, on average, if users and items meet at random.
double mean_batch_width(const Factors& users, const Factors& items, int width) {
    const auto share_longer = [&](const Factors& side) {
        std::vector<double> ratings(width + 1);
        for (size_t row = 0; row < side.lengths.size(); ++row) ratings[side.lengths[row]] += side.counts[row];
        std::partial_sum(ratings.begin(), ratings.end(), ratings.begin());
        for (double& up_to : ratings) up_to = 1 - (up_to / ratings.back());
        return ratings;
    };
    const std::vector<double> of_users = share_longer(users);
    const std::vector<double> of_items = share_longer(items);
    double mean = 0;
    for (int d = 0; d < width; ++d) mean += 1 - std::pow(1 - (of_users[d] * of_items[d]), kMaxGroup);
    return mean;
}

double rows_to_turn(const Factors& users, const Factors& items) {
    size_t rows = 0;
    for (const Factors* side : {&users, &items}) {
        rows += side->values.rows();
        for (const Matrix& companion : side->companions) rows += companion.rows();
    }
    return static_cast<double>(rows);
}

}  // namespace

AdaptiveRule::AdaptiveRule(const Settings& settings)
    : settings_(settings),
      width_(settings.factors),
      budget_(kBudget * static_cast<double>(settings.ratings) * settings.epochs * cost_of_update(width_)) {}

bool AdaptiveRule::prune_if_due(int epoch, double error, Factors& users, Factors& items,
                                const Kernels& kernels, ThreadPool& pool) {
    if (epoch != next_epoch_) return false;
    next_epoch_ = (4 * next_epoch_) + 6;  // 2, 14, 62: a cut in between would catch factors half emerged
    const auto rows = static_cast<double>(users.values.rows() + items.values.rows());
    const double ratings_per_row = static_cast<double>(settings_.ratings) / rows;
    const double updates_left = static_cast<double>(settings_.ratings) * (settings_.epochs - epoch);
    constexpr double kCheapWidth = 256;  // the eigenvectors cost the cube of the width
    if (width_ <= 2 * kGranule || ratings_per_row < kFewestRatingsPerRow ||
        width_ > std::max(kCheapWidth, std::sqrt(updates_left / 8))) {
        return false;
    }
    const int shortest = shortest_length(epoch, rows);
    // A wide model spreads noise thinly. One cut to about as many parameters as ratings bends to it.
    // Clean data that has yet to be learned can pass for noise, and then waits for the second cut.
    if (epoch == kFirstCut && settings_.epochs >= kEpochsToFitNoise &&
        ratings_per_row < kRatingsPerParameter * shortest &&
        has_growing_noise(users, items, static_cast<double>(settings_.ratings), error / settings_.l2)) {
        return false;
    }
    const bool weighs_costs = settings_.ratings >= kFewestToWeighCosts;
    const double finding = cost_of_finding_rotation(rows, width_);
    const double turning = cost_of_turning(rows_to_turn(users, items), width_);
    const auto saving_at = [&](int width) { return updates_left * saving_of_update(width_, width); };

    // A search that the budget cannot cover needs a sign that it will pay.
    if (weighs_costs && finding > budget_) {
        if (saving_at(shortest) < finding + turning) return false;
        const std::optional<Energies> estimate = estimate_within_budget(users, items, kernels);
        if (!estimate || saving_at(shared_width(*estimate, shortest)) < finding + turning) return false;
    }
    budget_ -= finding;
    std::optional<Rotation> rotation =
        find_rotation(users, items, settings_.fixed_factors, width_, kernels, pool);
    if (!rotation) return false;
    const Energies energies = with_growth(rotation->energies, epoch);
    const int width = shared_width(energies, shortest);
    if (weighs_costs && saving_at(width) < 1.5 * turning) return false;
    budget_ += (saving_at(width) / 2) - turning;

    // Rows get their own lengths only if that is faster. Where even the shortest would not be, the columns
    // past the shared width need not be worked out.
    const auto is_worth_lengths = [&](double batch_width) {
        return !weighs_costs || cost_of_ragged_update(batch_width) <= cost_of_update(width);
    };
    const bool may_be_ragged = is_worth_lengths(std::min(shortest, width_));
    if (!may_be_ragged) rotation->basis.narrow(round_up(width, kernels.alignment));
    rotate(users, *rotation, kernels, pool);
    rotate(items, *rotation, kernels, pool);
    if (may_be_ragged) {
        set_lengths(users, energies.items, static_cast<float>(settings_.tolerance), shortest, pool);
        set_lengths(items, energies.users, static_cast<float>(settings_.tolerance), shortest, pool);
    }
    if (!may_be_ragged || !is_worth_lengths(mean_batch_width(users, items, width_))) {
        for (Factors* side : {&users, &items})
            side->lengths.assign(side->values.rows(), static_cast<uint16_t>(width));
    }
    cut(users, items, kernels.alignment);
    return true;
}

// Until the weak factors have emerged, energy cannot tell them from dead ones. So a cut keeps as many as the
// data could determine. Once it can see which are growing, it keeps that or half, whichever is fewer.
int AdaptiveRule::shortest_length(int epoch, double rows) const {
    // A small matrix needs fewer ratings for each parameter, by the logarithm of its size.
    const double if_small = std::clamp(1.5 * std::log10(rows / 100), 1.0, kRatingsPerParameter);
    const double ratings_per_factor = rows * (epoch == kFirstCut ? if_small : kRatingsPerParameter);
    const double determinable =
        std::min<double>(width_, static_cast<double>(settings_.ratings) / ratings_per_factor);
    const int shortest = std::max(kSafeWidth, static_cast<int>(determinable));
    return last_strengths_.empty() ? shortest : std::min(shortest, width_ / 2);
}

std::optional<Energies> AdaptiveRule::estimate_within_budget(const Factors& users, const Factors& items,
                                                             const Kernels& kernels) {
    int measured = width_;
    while (measured > kSafeWidth && cost_of_estimate(measured) > budget_ / 2) --measured;
    if (cost_of_estimate(measured) > budget_) return std::nullopt;
    budget_ -= cost_of_estimate(measured);
    return estimate_energies(users, items, measured, width_, kernels);
}

// The one length for all rows at which the average tail is within the tolerance.
int AdaptiveRule::shared_width(const Energies& energies, int shortest) const {
    int needed = width_;
    for (double tail = 0; needed > 0; --needed) {
        tail += static_cast<double>(energies.users[needed - 1]) * energies.items[needed - 1];
        if (!(tail < settings_.tolerance)) break;
    }
    return std::min(width_, round_up(std::max(needed + kSpareFactors, shortest), kGranule));
}

// A factor that is still emerging is weighed at what it will be if it keeps growing as it has.
Energies AdaptiveRule::with_growth(Energies energies, int epoch) {
    const float horizon = std::min(1.0F, static_cast<float>(settings_.epochs - epoch) /
                                             static_cast<float>(epoch - std::exchange(last_epoch_, epoch)));
    std::vector<float> strengths(width_);
    for (int d = 0; d < width_; ++d) {
        strengths[d] = energies.users[d] * energies.items[d];
        if (!last_strengths_.empty() && strengths[d] > last_strengths_[d]) {
            const float growth = std::pow(std::min(1e6F, strengths[d] / last_strengths_[d]), horizon);
            energies.users[d] *= growth;
            energies.items[d] *= growth;
        }
    }
    last_strengths_ = std::move(strengths);
    return energies;
}

// No pair can use more than the longest row of either side, and narrower rows fit the cache better.
void AdaptiveRule::cut(Factors& users, Factors& items, int alignment) {
    width_ = std::min(std::ranges::max(users.lengths), std::ranges::max(items.lengths));
    ragged_ = std::min(std::ranges::min(users.lengths), std::ranges::min(items.lengths)) < width_;
    const int stride = round_up(width_, alignment);
    for (Factors* side : {&users, &items}) {
        for (size_t row = 0; row < side->values.rows(); ++row) {
            side->lengths[row] = std::min(side->lengths[row], static_cast<uint16_t>(width_));
            std::fill(side->values.row(row) + side->lengths[row], side->values.row(row) + stride, 0.0F);
        }
        side->values.narrow(stride);
        for (Matrix& companion : side->companions) companion.narrow(stride);
        for (Matrix& moments : side->moments) {
            moments = Matrix();  // first, so that the peak does not rise
            moments = Matrix::zeros(side->values.rows(), stride);
        }
    }
}

}  // namespace dpmf
