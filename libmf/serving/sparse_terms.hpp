// The parts of a score that name only some targets, and what they add up to for one query.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "serving/sparse_rows.hpp"

namespace dpmf {

// As dpmf_sparse_term.
struct SparseTerm {
    enum class Scale : uint8_t { kLinear, kRoot, kRootOfShare };

    SparseRows sources;
    std::optional<SparseRows> links;
    Scale scale;
    float weight;
    const float* trust;
};

// A target's *bonus* is the sum of its sparse terms.
class Bonuses {
public:
    Bonuses(std::span<const SparseTerm> terms, int32_t targets);

    void compute(int32_t query_row);

    // The targets that some term names, each once. Any other has a bonus of 0.
    [[nodiscard]] std::span<const int32_t> named() const { return {named_.data(), count_}; }
    [[nodiscard]] float of(int32_t target) const { return terms_.empty() ? 0 : totals_[target]; }

private:
    std::span<const SparseTerm> terms_;
    RowSum sum_;
    std::vector<float> totals_;
    std::vector<uint8_t> is_named_;
    std::vector<int32_t> named_;
    size_t count_ = 0;
};

}  // namespace dpmf
