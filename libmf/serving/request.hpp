// What a search is asked, and where it answers.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "serving/row_index.hpp"
#include "serving/sparse_terms.hpp"

namespace dpmf {

inline constexpr int32_t kMostTargets = 1 << 29;  // a double has 29 bits more than a float

// Some row numbers for each query. Queries may share them.
struct RowLists {
    const int32_t* rows;
    const int64_t* begins;
    const int64_t* ends;

    [[nodiscard]] std::span<const int32_t> of(size_t query) const {
        return {rows + begins[query], rows + ends[query]};
    }
};

// Multiplies a positive score by Phi((r - boundary) / spread) ^ power, where r is the pair's dot product
// here.
struct LikeChance {
    RowsView queries;
    RowsView targets;
    double boundary;
    double spread;
    double power;
    const float* query_variances;  // unless null, a pair's two are added to the square of the spread
    const float* target_variances;
};

// As dpmf_patch.
struct Patch {
    std::span<const int32_t> rows;
    RowsView targets;
    RowsView like_targets;
    const float* variances = nullptr;

    [[nodiscard]] std::optional<size_t> place_of(int32_t row) const {
        const auto found = std::ranges::lower_bound(rows, row);
        if (found == rows.end() || *found != row) return std::nullopt;
        return found - rows.begin();
    }
};

struct ListRequest {
    RowsView queries;
    std::span<const int32_t> asked;  // a row of `queries` for each list
    size_t length;                   // the most that a list holds
    std::vector<RowLists> excluded;
    std::optional<LikeChance> like;
    std::vector<SparseTerm> terms;
    Patch patch;
    int32_t target_count;  // with those that only the patch has
};

// The lists lie end to end, each from best to worst.
struct ListAnswer {
    int64_t* lengths;
    int32_t* rows;
    double* scores;
};

}  // namespace dpmf
