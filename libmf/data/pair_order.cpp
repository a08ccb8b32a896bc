#include "data/pair_order.hpp"

#include <algorithm>
#include <numeric>
#include <utility>
#include <vector>

#include "support/errors.hpp"

namespace dpmf {
namespace {

// A stable counting sort of `positions` by their keys, which are at most `highest`.
void sort_by(std::span<const int32_t> keys, int32_t highest, std::span<const uint32_t> positions,
             std::span<uint32_t> sorted) {
    std::vector<uint32_t> next(static_cast<size_t>(highest) + 1);
    for (const int32_t key : keys) ++next[key];
    std::exclusive_scan(next.begin(), next.end(), next.begin(), uint32_t{0});
    for (const uint32_t position : positions) sorted[next[keys[position]]++] = position;
}

}  // namespace

void order_pairs(std::span<const int32_t> users, std::span<const int32_t> items, std::span<uint32_t> order) {
    if (order.empty()) return;
    require(order.size() <= UINT32_MAX, "the limit is 4294967295 ratings");
    const auto [first_user, last_user] = std::ranges::minmax(users);
    const auto [first_item, last_item] = std::ranges::minmax(items);
    require(first_user >= 0 && first_item >= 0, "ids are row numbers, and cannot be negative");

    const auto pair_at = [&](uint32_t position) { return std::pair(users[position], items[position]); };
    std::iota(order.begin(), order.end(), uint32_t{0});
    if (std::ranges::is_sorted(order, {}, pair_at)) return;
    if (static_cast<size_t>(std::max(last_user, last_item)) > 8 * order.size()) {  // counting would cost more
        std::ranges::stable_sort(order, {}, pair_at);
        return;
    }
    std::vector<uint32_t> by_item(order.size());
    sort_by(items, last_item, order, by_item);
    sort_by(users, last_user, by_item, order);
}

}  // namespace dpmf
