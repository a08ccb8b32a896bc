#include "data/row_features.hpp"

#include <cmath>

#include "support/errors.hpp"

namespace dpmf {

RowFeatures::RowFeatures(const FeaturesView& view, const RowOrder& order)
    : columns(view.starts.size() - 1), groups(view.groups, view.groups + columns.size()) {
    constexpr float kLargest = 1e6F;
    for (size_t column = 0; column < columns.size(); ++column) {
        const int64_t begin = view.starts[column];
        const int64_t end = view.starts[column + 1];
        require(0 <= begin && begin <= end && end <= view.starts.back(),
                "the features' starts must rise from 0");
        require(static_cast<size_t>(groups[column]) < columns.size(),
                "a feature's group must be from 0 to below the number of columns");
        for (int64_t entry = begin; entry < end; ++entry) {
            const int32_t id = view.ids[entry];
            require(id > (entry == begin ? -1 : view.ids[entry - 1]),
                    "the ids of a feature must rise from 0");
            require(std::abs(view.values[entry]) <= kLargest, "a feature's values must be from -1e6 to 1e6");
            if (id < std::ssize(order.row_of_id) && order.row_of_id[id] < std::ssize(order.counts))
                columns[column].push_back({order.row_of_id[id], view.values[entry]});
        }
    }
}

}  // namespace dpmf
