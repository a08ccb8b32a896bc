// The model while it trains: in shuffled rows, LibMF's scaled units and the kernels' layout.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "data/row_features.hpp"
#include "data/row_order.hpp"
#include "kernels/kernels.hpp"
#include "options/options.hpp"
#include "pruning/factors.hpp"
#include "pruning/threshold_rule.hpp"

namespace dpmf {

struct Side : Factors {
    explicit Side(const RowOrder& order) : order(order) { counts = order.counts; }

    [[nodiscard]] size_t rows() const { return counts.size(); }
    [[nodiscard]] bool is_users() const { return order.role == Role::kUsers; }
    [[nodiscard]] Rows kernel_view();
    void measure_norms(size_t begin, size_t end, const Kernels& kernels);

    // Null for any side but the users of SVD++.
    [[nodiscard]] const float* svdpp_sums() const {
        return is_users() && !companions.empty() ? companions[0].data() : nullptr;
    }

    const RowOrder& order;
    std::vector<RowState, LineAllocator<RowState>> states;
    std::vector<NarrowRow, LineAllocator<NarrowRow>> narrow_rows;  // see PrunedRows
    std::vector<Bias, LineAllocator<Bias>> biases;
    RowFeatures features;          // these two are for the Gibbs sampler
    std::vector<float> variances;  // what a row's uncertainty adds to the variance of its ratings
    float l1 = 0;
    float l2 = 0;
    float threshold = 0;
};

struct Parameters {
    Side users;
    Side items;
    float scale = 1;                 // the ratings were divided by it
    float mean = 0;                  // what an unseen pair predicts
    float offset = 0;                // added to the biases
    float noise_variance = 0;        // the Gibbs sampler's estimate
    bool norms_are_current = false;  // those in the states, and L2 needs no more than them
    std::optional<Thresholds> thresholds = std::nullopt;  // once the paper's rule has started
};

// Whether time goes more by the rows than by the ratings.
inline bool is_sparse(int64_t ratings, size_t rows) { return ratings < 16 * static_cast<int64_t>(rows); }

inline ExtraTerms extra_terms_of(const Options& options) {
    if (options.has_l1() || options.model == ModelKind::kSvdpp) return ExtraTerms::kAny;
    return options.nmf ? ExtraTerms::kNonNegative : ExtraTerms::kNone;
}

// Whether the rows need room for Pruning::kZeroTails. Sparse data would spend more on the layout than it
// saves, and rows of one short vector would take four times the memory for next to nothing.
inline bool may_zero_tails(const Options& options, bool is_sparse) {
    const bool is_plain = !options.has_moments() && extra_terms_of(options) == ExtraTerms::kNone;
    return options.prune_rate > 0 && is_plain && !options.keep_pruned_factors && !is_sparse &&
           options.factors > kSlowFactors;
}

// Biases are two more columns: [mean + b_u, 1] against [1, b_i].
inline int plain_width(const Options& options) { return options.factors + (options.has_biases() ? 2 : 0); }

// How many of a row's factors count in a prediction.
inline int predicting_length(const Side& side, size_t row, const Options& options) {
    return side.lengths.empty() || options.keep_pruned_factors ? options.factors : side.lengths[row];
}

}  // namespace dpmf
