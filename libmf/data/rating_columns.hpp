// Ratings in a caller's three arrays, read a few at a time so that they need not be copied whole.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <span>

#include "io/rating_reader.hpp"
#include "support/rating.hpp"

namespace dpmf {

struct RatingColumns {
    const int32_t* users = nullptr;
    const int32_t* items = nullptr;
    const float* values = nullptr;
    size_t count = 0;
    const uint8_t* left_out = nullptr;  // if given, a rating is skipped where this is not 0

    // `visit` gets a copy, which it may change.
    template <class Visit>
    void for_each_chunk(const Visit& visit) const {
        std::array<Rating, 1024> chunk{};
        for (size_t first = 0; first < count; first += chunk.size()) {
            size_t kept = 0;
            for (size_t index = first; index < std::min(count, first + chunk.size()); ++index) {
                chunk[kept] = {users[index], items[index], values[index]};
                kept += left_out == nullptr || left_out[index] == 0 ? 1 : 0;
            }
            visit(std::span<Rating>(chunk).first(kept));
        }
    }

    [[nodiscard]] Shape shape() const {
        Shape shape;
        for_each_chunk([&](std::span<Rating> chunk) { shape.add(chunk); });
        return shape;
    }
};

}  // namespace dpmf
