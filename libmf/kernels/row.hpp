// The walk along a row of factors.
#pragma once

#include "kernels/batch.hpp"
#include "kernels/mask.hpp"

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

// Gives the lanes of the vector at d that lie within a length.
class RowLength {
public:
    DPMF_INLINE explicit RowLength(int length) : length_(length + BitsOf<Vec>{}) {}

    [[nodiscard]] DPMF_INLINE Mask<Vec> at(ptrdiff_t d) const {
        return is_less(load<BitsOf<Vec>>(kLaneNumbers) + static_cast<int>(d), length_);
    }

    // Or all of them, where the caller knows that it needs no mask.
    template <bool kMasked>
    [[nodiscard]] DPMF_INLINE auto at(ptrdiff_t d) const {
        if constexpr (kMasked) {
            return at(d);
        } else {
            return AllLanes{};
        }
    }

private:
    BitsOf<Vec> length_;
};

}  // namespace
}  // namespace dpmf
