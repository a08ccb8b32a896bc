// Sorting and selecting, from high to low, with no branch on a comparison. On scores such a branch is a coin
// toss, and the standard algorithms spend most of their time on wrong guesses.
#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>

namespace dpmf {

inline constexpr size_t kFewKeys = 12;

// Moves the last key to its place among the others, which are in order.
inline void sink_last(std::span<uint64_t> keys) {
    const uint64_t key = keys.back();
    size_t place = keys.size() - 1;
    for (; place > 0 && keys[place - 1] < key; --place) keys[place] = keys[place - 1];
    keys[place] = key;
}

// Puts one key in its place, with the higher ones before it, and returns that place.
inline size_t split_at_pivot(std::span<uint64_t> keys) {
    const size_t last = keys.size() - 1;
    const uint64_t first = keys[last / 4];
    const uint64_t second = keys[last / 2];
    const uint64_t third = keys[last - (last / 4)];
    const size_t median = (first < second) == (second < third)  ? last / 2
                          : (second < first) == (first < third) ? last / 4
                                                                : last - (last / 4);
    std::swap(keys[median], keys[last]);
    const uint64_t pivot = keys[last];
    size_t higher = 0;
    for (size_t index = 0; index < last; ++index) {
        const uint64_t key = keys[index];
        keys[index] = keys[higher];
        keys[higher] = key;
        higher += static_cast<size_t>(key > pivot);
    }
    std::swap(keys[higher], keys[last]);
    return higher;
}

// After this many splits the pivots have been unlucky, and std::sort takes over.
inline int most_splits(size_t keys) { return 2 * static_cast<int>(std::bit_width(keys)); }

inline void sort_falling(std::span<uint64_t> keys, int splits) {
    for (; keys.size() > kFewKeys; --splits) {
        if (splits == 0) return std::sort(keys.begin(), keys.end(), std::greater());
        const size_t pivot = split_at_pivot(keys);
        sort_falling(keys.first(pivot), splits - 1);
        keys = keys.subspan(pivot + 1);
    }
    for (size_t count = 2; count <= keys.size(); ++count) sink_last(keys.first(count));
}

// Gives `place` the key that sorting would, with the higher ones before it.
inline void select_falling(std::span<uint64_t> keys, size_t place) {
    int splits = most_splits(keys.size());
    for (; keys.size() > kFewKeys && splits > 0; --splits) {
        const size_t pivot = split_at_pivot(keys);
        if (pivot == place) return;
        keys = place < pivot ? keys.first(pivot) : keys.subspan(pivot + 1);
        if (place > pivot) place -= pivot + 1;
    }
    sort_falling(keys, splits);
}

}  // namespace dpmf
