// A query rounded to bytes, and the bounds that tell which rows of an index cannot reach a given score.
//
// Let c be the centre and d a centred row, so that the score is p.c + p.d. Scaled, p is its code a plus an
// error e, and d is its code b plus an error f. By the Cauchy-Schwarz inequality,
//
//     p.d <= |p| |d|    and, scaled,    p.d = a.b + e.d + a.f <= a.b + |e| |d| + |a| |f|.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "serving/row_index.hpp"

namespace dpmf {

class QueryCode {
public:
    // False if the query is not finite.
    bool encode(const float* query, const RowIndex& index, const ScanKernels& kernels);

    // Whether every row of the index has the same dot product with it.
    [[nodiscard]] bool is_indifferent() const { return norm_ == 0; }

    // False if no row of this band or a later one can.
    [[nodiscard]] bool can_reach(double bar, const RowIndex::Band& band) const {
        constexpr double kRoundingMargin = 1 + 1e-6;
        return norm_ * band.norm * kRoundingMargin >= bar - centre_score_;
    }

    // A row of this band whose estimate is no higher cannot reach the bar.
    [[nodiscard]] double unclamped_cutoff(double bar, const RowIndex::Band& band) const {
        constexpr double kRoundingMargin = 2;  // for the cast, and for the rounding of doubles
        const double scaled = (((bar - centre_score_) * scale_) - (error_ * band.norm)) * band.scale;
        return scaled - (code_norm_ * band.error) - kRoundingMargin;
    }

    // The same, in the range of the scan.
    [[nodiscard]] int16_t cutoff(double bar, const RowIndex::Band& band) const {
        return static_cast<int16_t>(std::clamp<double>(unclamped_cutoff(bar, band), INT16_MIN, INT16_MAX));
    }

    [[nodiscard]] const uint32_t* words() const { return words_.data(); }
    [[nodiscard]] uint16_t start() const { return start_; }

private:
    std::vector<uint32_t> words_;
    uint16_t start_ = 0;
    double centre_score_ = 0;  // p.c, and what rounding can add to a score of that size
    double norm_ = 0;          // |p|, without the index's constant columns
    double scale_ = 0;
    double code_norm_ = 0;  // |a|
    double error_ = 0;      // |e|
};

}  // namespace dpmf
