// The hot loops, as a table of functions for each instruction set. Kernels see only plain arrays.
#pragma once

#include <cstddef>
#include <cstdint>

#include "support/rating.hpp"

namespace dpmf {

// The values are LibMF's -f numbers.
enum class Loss : uint8_t {
    kSquared = 0,
    kAbsolute = 1,
    kKullbackLeibler = 2,
    kLogistic = 5,
    kSquaredHinge = 6,
    kHinge = 7,
    kRowBpr = 10,
    kColumnBpr = 11,
    kOneClass = 12,
};

enum class Optimizer : uint8_t { kAdagrad, kSgd, kAdadelta, kAdam };

// How a kernel finds where a pair ends. All but the first two are the paper's rule.
enum class Pruning : uint8_t {
    kNone,
    kFixedLengths,    // the adaptive rule: at the shorter of its rows' lengths
    kFallingLengths,  // likewise, and an update that makes a factor insignificant shortens its row
    kZeroTails,       // the same, on rows that are zero past their lengths and end in their SquareSums
    kNarrowRows,      // by the thresholds, on rows that are split in two. The lengths are only bounds
};

// What an update does beside L2, which the usual case should not pay for. kAny covers L1 and SVD++.
enum class ExtraTerms : uint8_t { kNone, kNonNegative, kAny };

// Twin learners give factors 0 to 7 an accumulator of their own.
inline constexpr int kSlowFactors = 8;

// Training ratings come in groups that share no user and no item. A group's updates are independent, so
// making them side by side equals making them one by one. A group's first rating carries its size, less
// one, in the bits above the item. Groups of 16 train no faster.
inline constexpr int kMaxGroup = 8;

struct alignas(16) RowState {
    float slow = 1;  // Adagrad's two accumulators, or Adam's two decays to the power t
    float fast = 1;
    float slow_norm = 0;  // squared norms of the row's two parts: see NormTrackingUpdate in update.hpp
    float fast_norm = 0;
};

struct alignas(16) Bias {
    float value;
    float l2;
    float first_moment;
    float second_moment;  // or Adagrad's accumulator
};

// Under the paper's rule most pairs need no more of a row than this, and four fit a cache line. While a row
// has one, the full row holds its tail: the factors after these, moved up to the start.
inline constexpr int kNarrowFactors = 3;
struct alignas(16) NarrowRow {
    float factors[kNarrowFactors];
    float accumulator;  // RowState::slow
};

// Adagrad's sums of squared gradients, in multiples of l2 squared, and not yet added up across lanes. An
// accumulator is 1 plus its share of their total. Without twin learners both halves count as slow.
struct SquareSums {
    float slow[kSlowFactors];
    float fast[kSlowFactors];
};
inline constexpr int kLineFloats = 16;  // of a cache line, which they fill

// Rows with zero tails are whole lines of factors, and then a line of SquareSums.
[[gnu::always_inline]] inline int zero_tail_stride(int width) {
    return ((width + kLineFloats - 1) / kLineFloats * kLineFloats) + kLineFloats;
}

// One side of the model, P or Q. A pointer is null where the feature is off.
struct Rows {
    float* factors;  // aligned, and zero from the last real factor to the stride or the SquareSums
    size_t stride;
    RowState* states;
    NarrowRow* narrow_rows;
    float* first_moments;   // one a factor, for Adam; AdaDelta's mean squared update
    float* second_moments;  // one a factor: the mean squared gradient
    const float* centres;   // SVD++: L2 pulls a row toward its implicit sum, not toward zero
    Bias* biases;
    uint16_t* lengths;
    float l1;
    float l2;
    float threshold;
};

// An l2 of 0 becomes one too small to change a float, so that it can be divided by.
[[gnu::always_inline]] inline float l2_divisor(float l2) { return l2 > 1e-8F ? l2 : 1e-8F; }

struct SgdStep {
    Rows users;
    Rows items;
    int width;  // no pair is longer
    Loss loss;
    Optimizer optimizer;
    Pruning pruning;
    ExtraTerms extra_terms;
    float learning_rate;
    float offset;      // the global mean of a model with biases
    float slow_share;  // an accumulator grows by its share of the squared gradient norm
    float fast_share;
    float bias_share;  // plain SGD is Adagrad with no shares
    bool twin_learners;
    bool slow_only;
    bool non_negative;
    bool prefetches;  // the rows are seldom in the cache
};

// A block's totals do not depend on how its ratings were grouped: see LossSum in losses.hpp.
struct Totals {
    double loss;
    double error;
    int64_t factors;

    [[gnu::always_inline]] Totals& operator+=(const Totals& more) {
        return *this = {loss + more.loss, error + more.error, factors + more.factors};
    }
};

// A read-only matrix, or with the steps swapped its transpose.
struct Strided {
    const float* data;
    size_t row_step;
    size_t column_step;
};

// Each row's events: row r has those from starts[r] to starts[r + 1].
struct EventRows {
    const uint32_t* starts;
    const int32_t* partners;  // rows of the other side
    const float* weights;     // null where all are 1. Below 0 is a dislike
};

// Half an epoch of ALS: one side's rows move toward their least-squares solutions, and the other is fixed.
struct AlsStep {
    EventRows events;
    const float* fixed;
    int stride;
    const float*
        unobserved_curvature;      // for each factor: the diagonal of unobserved_weight x the Gram matrix
    const float* event_curvature;  // for each factor: its mean square over the events
    float l2;                      // a row pays it for each of its events and of `unobserved_count`
    float unobserved_count;
    float relaxation;  // a row moves this many times as far as its solution lies
};
inline constexpr int kAlsVectors = 4;  // of scratch space, each of the stride
inline constexpr int kAlsGroup = 8;    // events that are worked on at once

// Half a sweep of the Gibbs sampler. A row of either side is its factors, its bias, and zeros up to the
// stride.
struct GibbsStep {
    EventRows ratings;
    uint32_t rating_count;
    const float* fixed;
    int factors;
    int stride;
    float offset;                  // the ratings' mean
    const float* prior_precision;  // square, in rows of the stride
    float noise_precision;
    float l2_a_rating;  // on the factors, for the least squares that start the chain
};
inline constexpr int kGibbsRatingsAtOnce = 64;  // so that their partners' rows stay in the first-level cache

struct Kernels {
    const char* name;
    int alignment;  // strides are multiples of this many floats

    // Stochastic gradient descent over grouped ratings, for losses 0 to 7.
    Totals (*train_pointwise)(const SgdStep& step, const Rating* ratings, size_t count);

    // The same for BPR. Within a group, the negative rows differ from each other and from the positive ones.
    Totals (*train_bpr)(const SgdStep& step, const Rating* ratings, const int32_t* negatives, size_t count);

    // `in_any_order` rounds the losses as training does.
    Totals (*sum_losses)(Loss loss, const float* values, const float* scores, size_t count,
                         bool in_any_order);

    // Sets the norms in the states of `count` rows.
    void (*measure_norms)(const float* rows, size_t count, int stride, RowState* states);

    // These two add to a number for each column, up to the stride.
    void (*sum_columns)(const float* rows, size_t count, int stride, float shift, float* sums,
                        float* squares);
    void (*count_insignificant)(const float* rows, size_t count, int stride, float threshold, float* counts);

    // These two take any length and alignment.
    float (*dot)(const float* left, const float* right, int length);
    void (*add_scaled)(float* target, const float* source, float scale, int length);

    // For each rating, adds the user's row to the item's, or the item's to the user's.
    void (*add_rows)(float* users, float* items, int stride, bool to_items, const Rating* ratings,
                     size_t count);

    // product[rows x columns] += left[rows x inner] * right[inner x columns]. `columns` is a multiple of
    // the alignment, and is the stride of both `right` and `product`.
    void (*multiply_add)(float* product, Strided left, const float* right, int rows, int inner, int columns);

    // The same on the first `columns` of wider matrices.
    void (*multiply_part)(float* product, Strided left, const float* right, int rows, int inner, int columns,
                          size_t stride);

    // Updates one row, given its product with unobserved_weight x the Gram matrix, and returns its events'
    // loss. `scratch` has room for kAlsVectors, and for two floats an event and kAlsGroup events more.
    Totals (*solve_als_row)(const AlsStep& step, size_t index, float* row, const float* pull, float* scratch);

    // For `count` rows from `first_row`. `means` goes in as the prior precision times each prior mean, and
    // comes out as the conditional means. `deviations` goes in as standard normals, and comes out with the
    // conditional covariance. `scratch` is aligned, and has gibbs_scratch_size() floats. `count` is at most
    // 64. Returns a bit for each row that it left alone, as its system is too ill-conditioned for floats.
    uint64_t (*draw_gibbs_rows)(const GibbsStep& step, size_t first_row, size_t count, float* means,
                                float* deviations, float* scratch);

    // The squared errors of one row's ratings. `scratch` has room for a row.
    double (*sum_gibbs_errors)(const GibbsStep& step, size_t index, const float* row, float* scratch);

    // Sets `sums` to the sum of these rows.
    void (*sum_partners)(const int32_t* partners, size_t count, const float* rows, int stride, float* sums);
};

// The design, the sums of four rows, and a system to each lane: see GibbsScratch in gibbs.hpp.
[[gnu::always_inline]] inline size_t gibbs_scratch_size(int factors, const Kernels& kernels) {
    const size_t rows = factors + 3;
    return (rows + kernels.alignment) * (kGibbsRatingsAtOnce + ((4 + kernels.alignment) * rows));
}

// Whether train_pointwise leaves the norms in the states exact.
bool tracks_norms(const SgdStep& step);

// Whether train_pointwise can work on narrow rows, which have room for no state but one accumulator. It then
// gives each pair a lane, and reads the tails four factors at a time.
bool takes_narrow_rows(const SgdStep& step, size_t most_rows);
inline constexpr int kFactorsAtOnce = 4;
inline constexpr int kWidestInLanes = 256;
inline constexpr size_t kAddressUnit = 8;  // bytes: a lane finds its row by a 32-bit count of them

}  // namespace dpmf
