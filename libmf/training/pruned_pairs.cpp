#include "training/pruned_pairs.hpp"

#include <algorithm>
#include <cstring>
#include <numeric>

namespace dpmf {
namespace {

// Rough times of an update, beside that of a long pair. They are constants, as they decide the model's bits.
constexpr double kShortCost = 0.4;
constexpr double kLongCostOnNarrowRows = 1.4;
// Packing takes about as long as an epoch, so it has to save a part of each of those that follow.
constexpr double kLeastSaving = 0.15;

void copy_to_narrow(const Rows& rows, size_t row) {
    NarrowRow narrow;
    std::memcpy(&narrow, rows.factors + (row * rows.stride), sizeof narrow);
    rows.narrow_rows[row] = narrow;
    rows.narrow_rows[row].accumulator = rows.histories[row].slow;
}

void copy_from_narrow(const Rows& rows, size_t row) {
    const NarrowRow& narrow = rows.narrow_rows[row];
    std::memcpy(rows.factors + (row * rows.stride), narrow.factors, sizeof narrow.factors);
    rows.histories[row].slow = narrow.accumulator;
}

template <class Visit>
void for_each_row(const Step& step, std::span<const Rating> ratings, const Visit& visit) {
    const Rows users = step.users;
    const Rows items = step.items;
    for (const Rating& rating : ratings) {
        visit(users, rating.user);
        visit(items, rating.item & kMaxId);
    }
}

struct PairLength {
    int operator()(const Rating& rating) const {
        return std::min(users[rating.user], items[rating.item & kMaxId]);
    }

    const uint16_t* users;
    const uint16_t* items;
};

// A pair with no factor is scored 0 for good.
Totals losses_of_dropped(const Workspace& work, std::span<const Rating> ratings,
                         std::span<const PairKind> kinds) {
    constexpr size_t kPiece = 512;
    static constexpr std::array<float, kPiece> kZeros{};
    std::array<float, kPiece> values{};
    Totals totals{};
    for (size_t first = 0; first < ratings.size(); first += kPiece) {
        size_t count = 0;
        for (size_t index = first; index < std::min(first + kPiece, ratings.size()); ++index) {
            values[count] = ratings[index].value;
            count += kinds[index] == PairKind::kDropped ? 1 : 0;
        }
        totals += work.kernels.sum_losses(work.options.loss, values.data(), kZeros.data(), count);
    }
    return totals;
}

}  // namespace

PrunedPairs::PrunedPairs(const Workspace& workspace, bool can_narrow)
    : work_(workspace),
      sides_{&workspace.parameters.users, &workspace.parameters.items},
      can_narrow_(can_narrow),
      // With no factor left, a pair still moves its biases, and still counts as one of Adam's steps.
      drops_dead_(!workspace.options.has_biases() && workspace.options.optimizer != Optimizer::kAdam),
      width_(workspace.options.factors) {
    for (const int side : {0, 1}) {
        sides_[side]->lengths.resize(sides_[side]->rows());
        moving_rows_[side].resize(sides_[side]->rows());
        std::iota(moving_rows_[side].begin(), moving_rows_[side].end(), 0);
    }
}

void PrunedPairs::repack_if_due() {
    // The census itself is not free, and finds little new until the factors in use have fallen.
    if (factors_at_census_ &&
        static_cast<double>(last_factors_) >= (1 - kLeastSaving) * static_cast<double>(*factors_at_census_)) {
        return;
    }
    settle();
    const Census census = take_census();
    const bool narrow = can_narrow_ && cost_if_packed(census, true) < cost_if_packed(census, false);
    if (cost_if_packed(census, narrow) < (1 - kLeastSaving) * cost_now()) pack(narrow);
    if (!is_narrow_) shrink_matrices();

    constexpr double kUsualShare = 0.85;
    const double set_apart = is_narrow_ ? census.up_to_short : census.dead;
    const bool one_vector =
        width_ <= kSlowFactors || census.under_slow - set_apart >= kUsualShare * (1 - set_apart);
    usual_width_ = one_vector ? kSlowFactors : 2 * kSlowFactors;
    factors_at_census_.reset();
}

// Whole blocks are sampled, since the order within one depends on the number of threads.
PrunedPairs::Census PrunedPairs::take_census() const {
    constexpr int64_t kEnough = 4096;
    constexpr int64_t kScatter = 40503;  // odd, so it permutes the blocks, whose count is a power of two
    const PairLength length_of{sides_[0]->lengths.data(), sides_[1]->lengths.data()};
    const int blocks = work_.grid.block_count();
    std::array<int64_t, kSlowFactors + 1> counts{};
    int64_t seen = 0;
    for (int turn = 0; turn < blocks && (seen < kEnough || turn < work_.grid.crossings.count()); ++turn) {
        const Stretch kept = work_.blocks.kept(static_cast<int>(turn * kScatter % blocks));
        for (const Rating& rating : work_.blocks.get(kept, 0))
            ++counts[std::min(length_of(rating), kSlowFactors)];
        seen += kept.size();
    }
    std::partial_sum(counts.begin(), counts.end(), counts.begin());
    const auto share = [&](int longest) {
        return static_cast<double>(counts[longest]) / static_cast<double>(std::max<int64_t>(seen, 1));
    };
    return {.dead = share(0), .up_to_short = share(kShortFactors), .under_slow = share(kSlowFactors - 1)};
}

// Both costs are for the average kept pair.
double PrunedPairs::cost_now() const {
    double kept = 0;
    double cost = 0;
    for (int block = 0; block < work_.grid.block_count(); ++block) {
        const Stretch pairs = work_.blocks.kept(block);
        kept += pairs.size();
        cost += (pairs.first_long * kShortCost) +
                ((pairs.end - pairs.first_long) * (is_narrow_ ? kLongCostOnNarrowRows : 1));
    }
    return cost / std::max(kept, 1.0);
}

double PrunedPairs::cost_if_packed(const Census& census, bool narrow) const {
    const double not_long = narrow ? census.up_to_short : census.dead;
    return ((not_long - (drops_dead_ ? census.dead : 0)) * kShortCost) +
           ((1 - not_long) * (narrow ? kLongCostOnNarrowRows : 1));
}

void PrunedPairs::pack(bool narrow) {
    const PairLength length_of{sides_[0]->lengths.data(), sides_[1]->lengths.data()};
    std::array<PairKind, kShortFactors + 2> kind_of_length{};
    kind_of_length.fill(narrow ? PairKind::kShort : PairKind::kLong);
    kind_of_length.front() = drops_dead_ ? PairKind::kDropped : PairKind::kShort;
    kind_of_length.back() = PairKind::kLong;

    std::vector<Totals> dropped(work_.grid.block_count());
    work_.blocks.repack(
        [&](int block, std::span<const Rating> ratings, std::span<PairKind> kinds) {
            std::ranges::transform(ratings, kinds.begin(), [kind_of_length, length_of](const Rating& rating) {
                return kind_of_length[std::min(length_of(rating), kShortFactors + 1)];
            });
            if (drops_dead_) dropped[block] = losses_of_dropped(work_, ratings, kinds);
        },
        work_.pool);
    for (const Totals& block : dropped) dropped_ += block;

    is_narrow_ = narrow;
    list_moving_rows();
    for (const int side : {0, 1}) {
        sides_[side]->narrow_rows.resize(narrow ? sides_[side]->rows() : 0);
        if (!narrow) continue;
        const Rows rows = sides_[side]->kernel_view();
        work_.pool.for_ranges(moving_rows_[side].size(), kRowsPerTask, [&](size_t begin, size_t end) {
            for (size_t index = begin; index < end; ++index) copy_to_narrow(rows, moving_rows_[side][index]);
        });
    }
}

void PrunedPairs::list_moving_rows() {
    std::array<std::vector<uint8_t>, 2> moves{std::vector<uint8_t>(sides_[0]->rows()),
                                              std::vector<uint8_t>(sides_[1]->rows())};
    work_.schedule(0).run(work_.pool, false, [&](const Job& job, int worker) {
        uint8_t* users = moves[0].data();
        uint8_t* items = moves[1].data();
        for (const Rating& rating : work_.blocks.get(job.pairs, worker)) {
            users[rating.user] = items[rating.item & kMaxId] = 1;
        }
    });
    for (const int side : {0, 1}) {
        std::vector<int32_t>& rows = moving_rows_[side];
        size_t kept = 0;
        for (const int32_t row : rows) {
            rows[kept] = row;
            kept += moves[side][row];
        }
        rows.resize(kept);
    }
}

// To the longest row: what no pair reaches still counts in the objective, and is saved.
void PrunedPairs::shrink_matrices() {
    if (work_.options.keep_pruned_factors) return;
    width_ = std::max<int>({1, std::ranges::max(sides_[0]->lengths), std::ranges::max(sides_[1]->lengths)});
    const int stride = round_up(width_, work_.kernels.alignment);
    for (Side* side : sides_) {
        side->values.narrow(stride);
        for (Matrix& companion : side->companions) companion.narrow(stride);
        for (Matrix& moments : side->moments) moments.narrow(stride);
    }
}

Totals PrunedPairs::train(const Step& step, std::span<const Rating> ratings, size_t short_count) const {
    const Kernels& kernels = work_.kernels;
    Totals totals{};
    if (short_count > 0 && is_narrow_) {
        totals += kernels.train_short_pairs(step, ratings.data(), short_count);
    } else if (short_count > 0) {
        Step without_factors = step;
        without_factors.width = without_factors.usual_width = 0;
        totals += kernels.train_pointwise(without_factors, ratings.data(), short_count);
    }
    const std::span<const Rating> long_pairs = ratings.subspan(short_count);
    if (long_pairs.empty()) return totals;
    if (is_narrow_) for_each_row(step, long_pairs, copy_from_narrow);
    totals += kernels.train_pointwise(step, long_pairs.data(), long_pairs.size());
    if (is_narrow_) for_each_row(step, long_pairs, copy_to_narrow);
    return totals;
}

Totals PrunedPairs::end_epoch(Totals trained) {
    is_settled_ = false;
    last_factors_ = trained.factors;
    if (!factors_at_census_) factors_at_census_ = trained.factors;
    return trained += dropped_;
}

void PrunedPairs::settle() {
    if (std::exchange(is_settled_, true)) return;
    for (const int side : {0, 1}) {
        const Rows rows = sides_[side]->kernel_view();
        const std::vector<int32_t>& listed = moving_rows_[side];
        work_.pool.for_ranges(listed.size(), kRowsPerTask, [&](size_t begin, size_t end) {
            for (size_t index = begin; is_narrow_ && index < end; ++index)
                copy_from_narrow(rows, listed[index]);
            work_.kernels.measure_rows(rows, width_, &listed[begin], end - begin);
        });
    }
    work_.parameters.norms_are_current = !work_.options.keep_pruned_factors;
}

}  // namespace dpmf
