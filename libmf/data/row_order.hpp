// Which row each id gets during training.
#pragma once

#include <cstdint>
#include <vector>

#include "data/grid.hpp"

namespace dpmf {

enum class Role : uint8_t { kUsers, kItems };

// How many ids training uses.
int32_t count_rows(Role role, const std::vector<uint32_t>& counts_by_id, Loss loss);

struct RowOrder {
    // Gives the ids that training uses the first rows. Gaps between ids change nothing.
    RowOrder(Role role, const std::vector<uint32_t>& counts_by_id, const Bins& bins, const Options& options);

    [[nodiscard]] size_t rows() const { return counts.size(); }
    [[nodiscard]] size_t ids() const { return row_of_id.size(); }

    // Of the first `count` rows, which is from rows() to ids().
    [[nodiscard]] std::vector<int32_t> id_of_row(size_t count) const;

    Role role;
    std::vector<int32_t> row_of_id;  // rows() or more for an id that training does not use
    std::vector<uint32_t> counts;    // ratings of each row
};

}  // namespace dpmf
