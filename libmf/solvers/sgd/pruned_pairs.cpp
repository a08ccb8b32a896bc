#include "solvers/sgd/pruned_pairs.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

#include "solvers/sgd/schedule.hpp"

namespace dpmf {
namespace {

// A pair's size is how many times the kernel reads from its rows before it sees the break. A dead pair has
// size 0. Past these two, the histogram and the sort do not tell sizes apart.
constexpr int kLargestSize = 16;
constexpr int kLargestSorted = Packing::kDropped - 1;

struct PairLength {
    explicit PairLength(const Parameters& parameters)
        : users(parameters.users.lengths.data()), items(parameters.items.lengths.data()) {}

    int operator()(const Rating& rating) const {
        return std::min(users[rating.user], items[rating.item & kMaxId]);
    }

    const uint16_t* users;
    const uint16_t* items;
};

int size_of(int length) {
    return std::min(static_cast<int>(length > 0) + ((length + 1) / kFactorsAtOnce), kLargestSize);
}

// A pair with no factor is scored 0 for good.
Totals losses_at_zero(const Workspace& work, std::span<const Rating> ratings) {
    constexpr size_t kPiece = 512;
    static constexpr std::array<float, kPiece> kZeros{};
    std::array<float, kPiece> values;
    Totals totals{};
    for (size_t first = 0; first < ratings.size(); first += kPiece) {
        const std::span<const Rating> piece =
            ratings.subspan(first, std::min(kPiece, ratings.size() - first));
        std::ranges::transform(piece, values.begin(), &Rating::value);
        totals +=
            work.kernels.sum_losses(work.options.loss, values.data(), kZeros.data(), piece.size(), true);
    }
    return totals;
}

}  // namespace

// The sizes of a sample of the kept pairs, and what an epoch would cost on them.
class PrunedPairs::SizeHistogram {
public:
    void add(int size) {
        ++counts_[size];
        ++count_;
    }

    [[nodiscard]] int64_t count() const { return count_; }

    [[nodiscard]] double dead_share() const {
        return static_cast<double>(counts_[0]) / static_cast<double>(std::max<int64_t>(count_, 1));
    }

    // The expected largest size among `mixed` pairs, drawn from those of size `least` or more.
    [[nodiscard]] double mean_batch_size(int mixed, int least) const {
        const double drawn_from = std::accumulate(counts_.begin() + least, counts_.end(), 0.0);
        double size = 1;
        for (int bound = 1; bound < kLargestSize && drawn_from > 0; ++bound) {
            const double within = std::accumulate(counts_.begin() + least, counts_.begin() + bound + 1, 0.0);
            size += 1 - std::pow(within / drawn_from, mixed);
        }
        return size;
    }

private:
    std::array<int64_t, kLargestSize + 1> counts_{};
    int64_t count_ = 0;
};

PrunedPairs::PrunedPairs(const Workspace& workspace)
    : work_(workspace),
      users_(workspace.parameters.users, workspace.options, workspace.pool),
      items_(workspace.parameters.items, workspace.options, workspace.pool),
      // With no factor left, a pair still moves its biases, and still counts as one of Adam's steps.
      drops_dead_(!workspace.options.has_biases() && workspace.options.optimizer != Optimizer::kAdam),
      // There a tail is a cache miss. Elsewhere sorting empties as many lanes as it saves.
      sorts_(workspace.is_sparse()),
      width_(workspace.options.factors) {}

void PrunedPairs::begin_epoch(const SgdStep& step) {
    // The fall in the factors that an epoch uses. With many ratings a row, a review costs next to nothing.
    const double fall = in_lanes() || work_.is_sparse() ? 1.0 / 3 : 1.0 / 8;
    if (!factors_after_review_ ||
        static_cast<double>(last_factors_) < (1 - fall) * static_cast<double>(*factors_after_review_)) {
        factors_after_review_.reset();
        review(step);
    }
    if (!in_lanes()) return;
    for (PrunedRows* rows : {&users_, &items_}) rows->split();
}

// It goes by constants, not by timings, because the order of the updates decides the model's bits.
void PrunedPairs::review(SgdStep step) {
    if (in_lanes()) measure_rows();  // the other kernels keep the lengths exact
    if (pruning_ == Pruning::kZeroTails) {
        for (PrunedRows* rows : {&users_, &items_}) rows->collect_square_sums(step);
    }
    // Ratings in other processes stay as they are, and narrow rows are not sent there.
    bool wants_lanes = false;
    if (work_.remote == nullptr) {
        const SizeHistogram sizes = sample_sizes();
        wants_lanes = suits_lanes(sizes, step);
        pack_if_it_pays(sizes);
    }

    const Parameters& parameters = work_.parameters;
    step.width = width_ = std::max<int>(
        {1, std::ranges::max(parameters.users.lengths), std::ranges::max(parameters.items.lengths)});
    if (in_lanes()) return;
    if (wants_lanes && takes_narrow_rows(step, std::max(parameters.users.rows(), parameters.items.rows()))) {
        pruning_ = Pruning::kNarrowRows;
    } else if (suits_zero_tails(step)) {
        pruning_ = Pruning::kZeroTails;
        for (PrunedRows* rows : {&users_, &items_}) rows->zero_tails(step);
    } else if (!work_.options.keep_pruned_factors) {
        for (PrunedRows* rows : {&users_, &items_}) rows->shrink(round_up(width_, work_.kernels.alignment));
    }
}

// The product of two significant factors must not underflow, or it would pass for a tail.
bool PrunedPairs::suits_zero_tails(const SgdStep& step) const {
    return may_zero_tails(work_.options, work_.is_sparse()) &&
           step.users.threshold * step.items.threshold > 2 * std::numeric_limits<float>::min();
}

// Lanes cost more for each factor, but on sparse data they save cache misses. They beat zero tails only where
// the usual pair is very short, or a little longer for twin learners, whose SquareSums cost twice as much.
bool PrunedPairs::suits_lanes(const SizeHistogram& sizes, const SgdStep& step) const {
    if (sizes.mean_batch_size(kMaxGroup, 0) > (work_.is_sparse() ? 9 : 4)) return false;
    return !suits_zero_tails(step) || sizes.mean_batch_size(1, 0) <= (step.twin_learners ? 2.3 : 1.9);
}

void PrunedPairs::pack_if_it_pays(const SizeHistogram& sizes) {
    constexpr double kLeastSaving = 0.2;  // packing takes as long as an epoch, and leaves some lanes empty
    constexpr int kMixedAfterSorting = 3;
    const double as_they_are = sizes.mean_batch_size(kMaxGroup, 0);
    const double packed = sizes.mean_batch_size(sorts_ ? kMixedAfterSorting : kMaxGroup, 1);
    const double living = 1 - sizes.dead_share();
    const double cost = (living * packed) + (drops_dead_ ? 0 : 1 - living);
    if ((drops_dead_ || sorts_) && cost < (1 - kLeastSaving) * as_they_are) pack();
}

// Whole blocks are sampled, since the order within one depends on the number of threads.
PrunedPairs::SizeHistogram PrunedPairs::sample_sizes() const {
    constexpr int64_t kEnough = 4096;
    constexpr int64_t kScatter = 40503;  // odd, so it permutes the blocks, whose count is a power of two
    const PairLength length_of(work_.parameters);
    const int blocks = work_.grid.block_count();
    SizeHistogram histogram;
    for (int turn = 0; turn < blocks && (histogram.count() < kEnough || turn < work_.grid.crossings.count());
         ++turn) {
        const BlockRange kept = work_.blocks.kept(static_cast<int>(turn * kScatter % blocks));
        for (const Rating& rating : work_.blocks.get(kept, 0)) histogram.add(size_of(length_of(rating)));
    }
    return histogram;
}

// In a sort the longest go first, so that shorter ones fill the gaps in their batches at no cost. The sort
// stays within a block: a whole epoch in order of length learns worse.
void PrunedPairs::pack() {
    std::array<uint8_t, kLargestSorted * kFactorsAtOnce> key_of_length{};
    for (int length = 0; sorts_ && length < std::ssize(key_of_length); ++length) {
        key_of_length[length] =
            static_cast<uint8_t>(kLargestSorted - std::min(size_of(length), kLargestSorted));
    }
    if (drops_dead_) key_of_length[0] = Packing::kDropped;
    const auto key_of = [key_of_length, length_of = PairLength(work_.parameters)](const Rating& rating) {
        return key_of_length[std::min<size_t>(length_of(rating), key_of_length.size() - 1)];
    };

    std::vector<Totals> dropped(work_.grid.block_count());
    const Packing packing{
        .set_keys = [&](std::span<const Rating> ratings,
                        std::span<uint8_t> keys) { std::ranges::transform(ratings, keys.begin(), key_of); },
        .on_dropped =
            [&](int block, std::span<const Rating> ratings) {
                dropped[block] = losses_at_zero(work_, ratings);
            },
        .sorts = sorts_};
    work_.blocks.repack(packing, work_.pool);
    for (const Totals& block : dropped) dropped_ += block;
    // With many ratings a row, measuring every row costs less than this pass would.
    if (work_.is_sparse()) forget_unreached_rows();
}

void PrunedPairs::forget_unreached_rows() {
    measure_rows();
    std::vector<uint8_t> of_users(work_.parameters.users.rows());
    std::vector<uint8_t> of_items(work_.parameters.items.rows());
    Schedule(work_, 0).run(work_.pool, false, [&](const Job& job, int worker) {
        const PairLength length_of(work_.parameters);
        uint8_t* const users = of_users.data();
        uint8_t* const items = of_items.data();
        for (const Rating& rating : work_.blocks.get(job.pairs, worker)) {
            const int length = length_of(rating);
            // A pair reads as far as the factor that it breaks at.
            const int reach = kReachesNarrowRow | (length >= kNarrowFactors ? kReachesTail : 0);
            users[rating.user] |= reach;
            items[rating.item & kMaxId] |= reach;
        }
    });
    users_.keep_reached(of_users);
    items_.keep_reached(of_items);
}

Totals PrunedPairs::end_epoch(Totals trained) {
    is_measured_ = false;
    last_factors_ = trained.factors;
    if (!factors_after_review_) factors_after_review_ = trained.factors;
    return trained += dropped_;
}

void PrunedPairs::measure_rows() {
    if (std::exchange(is_measured_, true)) return;
    for (PrunedRows* rows : {&users_, &items_}) rows->measure();
}

void PrunedPairs::settle() {
    measure_rows();
    for (PrunedRows* rows : {&users_, &items_}) rows->join();
}

}  // namespace dpmf
