#include "serving/query_code.hpp"

#include <cmath>
#include <limits>
#include <numeric>

namespace dpmf {

bool QueryCode::encode(const float* query, const RowIndex& index, const ScanKernels& kernels) {
    const int width = index.matrix().width;
    const size_t padded = 2 * static_cast<size_t>(index.pairs());
    double magnitude = 0;
    centre_score_ = 0;
    for (int d = 0; d < width; ++d) {
        centre_score_ += query[d] * index.centre()[d];
        magnitude += std::abs(query[d] * index.centre()[d]);
    }
    if (!std::isfinite(magnitude)) return false;
    centre_score_ += magnitude * 2 * (width + 2.0) * std::numeric_limits<double>::epsilon();

    // A constant column adds the same to every score, and would only make the code coarser.
    std::vector<double> ignored(width);
    for (const int d : index.constant_columns()) ignored[d] = query[d];
    norm_ = std::sqrt(kernels.measure_row(query, ignored.data(), width).squared_norm);

    double widest_pair = 0;
    for (int d = 0; d < width; d += 2) {
        const double second = d + 1 < width ? query[d + 1] - ignored[d + 1] : 0;
        widest_pair = std::max(widest_pair, std::abs(query[d] - ignored[d]) + std::abs(second));
    }
    scale_ = first_code_scale(norm_, width);
    if (widest_pair * scale_ > INT8_MAX) scale_ = INT8_MAX / widest_pair;

    std::vector<int32_t> code(padded);
    RoundedRow rounded = kernels.round_row(query, ignored.data(), width, scale_, code.data());
    while (rounded.squared_norm > kLongestCode * kLongestCode) {
        scale_ *= kScaleRetreat;
        rounded = kernels.round_row(query, ignored.data(), width, scale_, code.data());
    }
    code_norm_ = std::sqrt(rounded.squared_norm);
    error_ = std::sqrt(rounded.squared_error);
    start_ = static_cast<uint16_t>(-kCodeOffset * std::accumulate(code.begin(), code.end(), 0));
    words_.resize(padded);
    kernels.spread_code(code.data(), index.pairs(), words_.data());
    return true;
}

}  // namespace dpmf
