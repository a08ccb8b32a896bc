// Weighted events, row by row for each side: the layout that ALS reads.
#pragma once

#include <span>
#include <vector>

#include "data/row_order.hpp"
#include "support/thread_pool.hpp"

namespace dpmf {

class EventMatrix {
public:
    // A rating's value is its weight. One of 0 is no evidence, and is left out.
    EventMatrix(std::span<const Rating> ratings, size_t users, size_t items, ThreadPool& pool);

    [[nodiscard]] EventRows rows(Role role) const;
    [[nodiscard]] size_t longest_row() const { return std::max(by_user_.longest, by_item_.longest); }

private:
    struct Compressed {
        std::vector<uint32_t> starts;
        std::vector<int32_t> partners;
        std::vector<float> weights;  // empty where all are 1
        size_t longest = 0;
    };

    static Compressed compress(std::span<const Rating> ratings, size_t rows, Role role);

    Compressed by_user_;
    Compressed by_item_;
};

}  // namespace dpmf
