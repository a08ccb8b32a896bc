// What the caller knows of one side's rows beside their ratings: a sparse matrix, kept by column.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "data/row_order.hpp"

namespace dpmf {

// In the caller's ids. Column c has the entries from starts[c] to starts[c + 1].
struct FeaturesView {
    std::span<const int64_t> starts;
    const int32_t* ids;
    const float* values;
    const int32_t* groups;  // of each column. Those of a group share a regularisation
};

struct RowFeatures {
    struct Entry {
        int32_t row;
        float value;
    };

    RowFeatures() = default;

    // Checks them, and leaves out the ids that training does not use.
    RowFeatures(const FeaturesView& view, const RowOrder& order);

    std::vector<std::vector<Entry>> columns;
    std::vector<int32_t> groups;
};

}  // namespace dpmf
