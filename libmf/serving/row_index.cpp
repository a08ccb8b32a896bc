#include "serving/row_index.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/dispatch.hpp"
#include "support/matrix.hpp"
#include "support/thread_pool.hpp"

namespace dpmf {

const ScanKernels& select_scan_kernels(std::string_view simd) {
    [[maybe_unused]] const std::string_view name = select_kernels(simd).name;
#if defined(__x86_64__)
    if (name == "avx512") return kAvx512Scan;
    if (name == "avx2") return kAvx2Scan;
#endif
    return kBaselineScan;
}

double first_code_scale(double norm, int width) {
    // Rounding adds a twelfth to each square, on average.
    constexpr double kAim = kLongestCode - 1;
    return norm > 0 ? std::sqrt(std::max((kAim * kAim) - (width / 12.0), kAim * kAim / 2)) / norm : 1;
}

RowIndex::RowIndex(RowsView matrix, std::span<const int32_t> among, Resources resources)
    : matrix_(matrix), centre_(matrix.width), places_(matrix.count, kAbsent) {
    constexpr size_t kWorthThreads = 1 << 19;  // floats
    ThreadPool pool(among.size() * matrix.width < kWorthThreads ? 1 : resources.threads);
    find_centre(among);

    std::vector<MeasuredRow> measured(among.size());
    pool.for_ranges(among.size(), kRowsPerTask, [&](size_t begin, size_t end) {
        for (size_t index = begin; index < end; ++index) {
            const int32_t row = among[index];
            measured[index] = {resources.kernels.measure_row(matrix.row(row), centre_.data(), matrix.width),
                               row};
        }
    });
    std::erase_if(measured, [](const MeasuredRow& row) { return !std::isfinite(row.extent.squared_norm); });
    std::sort(measured.begin(), measured.end(), [](const MeasuredRow& left, const MeasuredRow& right) {
        return left.extent.squared_norm > right.extent.squared_norm;
    });
    rows_.reserve(measured.size());
    for (const MeasuredRow& row : measured) {
        places_[row.row] = static_cast<int32_t>(rows_.size());
        rows_.push_back(row.row);
    }
    find_constant_columns();

    bands_.resize((size() + kBandRows - 1) / kBandRows);
    const size_t bytes = bands_.size() * kBandRows * pairs() * sizeof(uint16_t);
    codes_ = allocate_floats(bytes / sizeof(float));
    prefer_huge_pages(codes_.get(), bytes);
    pool.for_ranges(size(), kBandRows, [&](size_t begin, size_t end) {
        encode_band(begin / kBandRows, std::span(measured).subspan(begin, end - begin), resources.kernels);
    });
}

// Any centre gives the same lists, so the mean of a sample will do. That of equal floats is exact.
void RowIndex::find_centre(std::span<const int32_t> among) {
    constexpr size_t kSample = 512;
    double count = 0;
    for (size_t index = 0; index < among.size(); index += 1 + (among.size() / kSample)) {
        const std::span row(matrix_.row(among[index]), matrix_.width);
        if (!std::all_of(row.begin(), row.end(), [](float value) { return std::isfinite(value); })) continue;
        for (size_t d = 0; d < row.size(); ++d) centre_[d] += row[d];
        ++count;
    }
    for (double& sum : centre_) sum /= std::max(count, 1.0);
}

void RowIndex::find_constant_columns() {
    constant_columns_.resize(matrix_.width);
    std::iota(constant_columns_.begin(), constant_columns_.end(), 0);
    for (int32_t row = 0; row < matrix_.count && !constant_columns_.empty(); ++row) {
        if (places_[row] == kAbsent) continue;
        std::erase_if(constant_columns_, [&](int d) { return matrix_.row(row)[d] != centre_[d]; });
    }
}

void RowIndex::encode_band(size_t band, std::span<const MeasuredRow> rows, const ScanKernels& kernels) {
    const size_t pair_count = pairs();
    uint16_t* codes = reinterpret_cast<uint16_t*>(codes_.get()) + (band * kBandRows * pair_count);
    if (rows.size() < kBandRows) std::fill_n(codes, kBandRows * pair_count, 0);
    const double norm = std::sqrt(rows.front().extent.squared_norm);
    double scale = first_code_scale(norm, matrix_.width);
    for (const MeasuredRow& row : rows) {
        if (row.extent.peak * scale > INT8_MAX) scale = INT8_MAX / row.extent.peak;
    }

    std::vector<int32_t> code(2 * pair_count);
    double squared_error = 0;
    for (size_t place = 0; place < rows.size();) {
        if (place + 2 < rows.size()) prefetch_row(matrix_, rows[place + 2].row);
        const RoundedRow rounded = kernels.round_row(matrix_.row(rows[place].row), centre_.data(),
                                                     matrix_.width, scale, code.data());
        if (rounded.squared_norm > kLongestCode * kLongestCode) {
            scale *= kScaleRetreat;
            squared_error = 0;
            place = 0;
            continue;
        }
        squared_error = std::max(squared_error, rounded.squared_error);
        uint16_t* lane = codes + (place / kTileRows * pair_count * kTileRows) + (place % kTileRows);
        for (size_t pair = 0; pair < pair_count; ++pair) {
            lane[pair * kTileRows] = static_cast<uint16_t>(code[2 * pair] + kCodeOffset +
                                                           ((code[(2 * pair) + 1] + kCodeOffset) << 8));
        }
        ++place;
    }
    bands_[band] = {norm, scale, std::sqrt(squared_error)};
}

}  // namespace dpmf
