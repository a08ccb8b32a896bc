// Fills a row with random numbers, four from each draw.
#pragma once

#include <algorithm>
#include <cstdint>

#include "support/random.hpp"

namespace dpmf {

template <class FromDraw>
void fill_row(float* row, int k, Random random, const FromDraw& from_draw) {
    for (int d = 0; d < k; d += 4) {
        uint64_t bits = random.next();
        for (int part = d; part < std::min(k, d + 4); ++part, bits >>= 16) {
            row[part] = from_draw(static_cast<uint16_t>(bits));
        }
    }
}

// From 8,192 evenly spaced quantiles of the normal, whose variance falls short by 0.02%. That is several
// times faster than Box-Muller, which on sparse data would take longer than the training does.
void fill_normal(float* row, int k, Random random, float deviation);

}  // namespace dpmf
