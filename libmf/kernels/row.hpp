// The walk along a row of factors.
#pragma once

#include "kernels/batch.hpp"

namespace dpmf {
namespace {

// The head of a row is the vectors that hold its slow factors.
inline constexpr int kHead = greater(kLanes, kSlowFactors);

template <bool kValue>
struct Flag {
    static constexpr bool kSet = kValue;
};

// Calls head(d) or tail(d) for each vector up to kWidth, or where that is 0, up to `width`.
template <int kWidth, class Head, class Tail>
DPMF_INLINE void for_each_vector(int width, const Head& head, const Tail& tail) {
    for (int d = 0; d < (kLanes == 1 ? lesser(width, kHead) : kHead); d += kLanes) head(d);
    if constexpr (kWidth > 0) {
#pragma GCC unroll 16
        for (int d = kHead; d < kWidth; d += kLanes) tail(d);
    } else {
        for (ptrdiff_t d = kHead; d < width; d += kLanes) tail(d);
    }
}

// Calls body.template operator()<kWidth>() with `width` rounded up to a vector, or with 0 past kWidest.
// Straight code for each width saves a third of the instructions, and mispredicts once, not in every loop.
template <int kWidest, int kWidth = kHead, class Body>
DPMF_INLINE void with_width(int width, const Body& body) {
    if constexpr (kWidth > kWidest || kLanes < kSlowFactors) {
        body.template operator()<0>();
    } else if (greater(width - 1, 0) / kLanes == (kWidth / kLanes) - 1) {
        body.template operator()<kWidth>();
    } else {
        with_width<kWidest, kWidth + kLanes>(width, body);
    }
}

// Tells the lanes of the vector at d that lie within a length from those beyond it.
class Live {
public:
    DPMF_INLINE explicit Live(int length) : length_(length + BitsOf<Vec>{}) {}

    template <class V>
    [[nodiscard]] DPMF_INLINE V choose(ptrdiff_t d, V within, V beyond) const {
        return length_ > load<BitsOf<Vec>>(kLaneNumbers) + static_cast<int>(d) ? within : beyond;
    }

private:
    BitsOf<Vec> length_;
};

}  // namespace
}  // namespace dpmf
