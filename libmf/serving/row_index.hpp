// A matrix's rows in the form that a search scans: centred, sorted by falling norm, and rounded to bytes.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "serving/scan.hpp"
#include "support/machine.hpp"

namespace dpmf {

// Row-major floats that belong to the caller.
struct RowsView {
    const float* values = nullptr;
    int32_t count = 0;
    int32_t width = 0;

    [[nodiscard]] const float* row(size_t index) const { return values + (index * width); }
};

// The processor follows a longer row by itself.
inline void prefetch_row(RowsView matrix, int32_t row) {
    constexpr int kLineFloats = 16;
    for (int d = 0; d < std::min(matrix.width, 8 * kLineFloats); d += kLineFloats)
        __builtin_prefetch(matrix.row(row) + d);
}

struct Resources {
    const ScanKernels& kernels;
    int threads;
};

// `simd` is as for select_kernels.
const ScanKernels& select_scan_kernels(std::string_view simd);

// The highest scale worth trying for rows of this norm. Rounding may still take a code past kLongestCode.
double first_code_scale(double norm, int width);
inline constexpr double kScaleRetreat = 0.95;  // for the next try, when it has

// It never changes once built, so any number of threads may search it.
class RowIndex {
public:
    static constexpr int32_t kAbsent = -1;

    struct Band {
        double norm;   // no centred row of this band, or of a later one, is longer
        double scale;  // from a centred row to its code
        double error;  // the furthest that a code lies from its scaled row
    };

    // Holds the rows in `among`, which rise, but for any that is not finite. `matrix` must outlive it.
    RowIndex(RowsView matrix, std::span<const int32_t> among, Resources resources);

    [[nodiscard]] RowsView matrix() const { return matrix_; }
    [[nodiscard]] int pairs() const { return (matrix_.width + 1) / 2; }
    [[nodiscard]] size_t size() const { return rows_.size(); }
    [[nodiscard]] int32_t row_at(size_t place) const { return rows_[place]; }
    [[nodiscard]] int32_t place_of(int32_t row) const { return row < matrix_.count ? places_[row] : kAbsent; }
    [[nodiscard]] const std::vector<Band>& bands() const { return bands_; }
    [[nodiscard]] const uint16_t* codes() const { return reinterpret_cast<const uint16_t*>(codes_.get()); }
    [[nodiscard]] const std::vector<double>& centre() const { return centre_; }
    // Those in which every row has the centre's value, as a model with biases has ones.
    [[nodiscard]] const std::vector<int>& constant_columns() const { return constant_columns_; }

private:
    struct MeasuredRow {
        RowExtent extent;
        int32_t row;
    };

    void find_centre(std::span<const int32_t> among);
    void find_constant_columns();
    void encode_band(size_t band, std::span<const MeasuredRow> rows, const ScanKernels& kernels);

    RowsView matrix_;
    std::vector<double> centre_;
    std::vector<int> constant_columns_;
    std::vector<int32_t> rows_;
    std::vector<int32_t> places_;
    std::vector<Band> bands_;
    Floats codes_;  // for its alignment: it holds pairs of bytes
};

}  // namespace dpmf
