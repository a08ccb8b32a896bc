// Sorts (user, item) pairs in linear time, for callers that keep their ratings in columns.
#pragma once

#include <cstdint>
#include <span>

namespace dpmf {

// Fills `order` with the positions by user, then by item, then as they came. Throws for a negative id.
void order_pairs(std::span<const int32_t> users, std::span<const int32_t> items, std::span<uint32_t> order);

}  // namespace dpmf
