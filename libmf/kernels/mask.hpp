// A choice of a vector's lanes, in the form that each instruction set is quickest with.
#pragma once

#include "kernels/batch.hpp"

namespace dpmf {
namespace {

template <class V>
struct Mask {
    [[nodiscard]] DPMF_INLINE V choose(V within, V beyond) const { return lanes != 0 ? within : beyond; }
    [[nodiscard]] DPMF_INLINE V keep(V within) const { return __builtin_bit_cast(V, lanes & bits(within)); }

    DPMF_INLINE Mask operator|(Mask other) const { return {lanes | other.lanes}; }
    [[nodiscard]] DPMF_INLINE Mask without(Mask other) const {
#if DPMF_LANES == 8
        asm("" : "+x"(other.lanes));  // or the compiler sees a comparison, and makes this a slower blend
#endif
        return {lanes & ~other.lanes};
    }

    DPMF_INLINE static Mask all() { return {~BitsOf<V>{}}; }
    [[nodiscard]] DPMF_INLINE BitsOf<V> count_into(BitsOf<V> counts) const { return counts - lanes; }
    [[nodiscard]] DPMF_INLINE bool any() const { return as_bits() != 0; }

    [[nodiscard]] DPMF_INLINE unsigned as_bits() const {
        if constexpr (kLanesOf<V> == 1) {
            return lanes & 1;
        } else if constexpr (kLanesOf<V> == 4) {
            const BitsOf<V> weights = lanes & BitsOf<V>{1, 2, 4, 8};
            return weights[0] | weights[1] | weights[2] | weights[3];
        } else {
#if DPMF_LANES >= 8
            return _mm256_movemask_ps(__builtin_bit_cast(V, lanes));
#endif
        }
    }

    BitsOf<V> lanes;  // all ones or all zeros in each
};

struct AllLanes {
    [[nodiscard]] DPMF_INLINE static Vec choose(Vec within, Vec /*beyond*/) { return within; }
    [[nodiscard]] DPMF_INLINE static Vec keep(Vec within) { return within; }
};

template <class V>
DPMF_INLINE auto is_less(V left, V right) {
    using Result = Mask<Vector<float, kLanesOf<V>>>;
    if constexpr (kLanesOf<V> == 1) {
        return Result{left < right ? -1 : 0};
    } else {
        return Result{left < right};
    }
}

#if DPMF_LANES == 16

template <>
struct Mask<Vec> {
    [[nodiscard]] DPMF_INLINE Vec choose(Vec within, Vec beyond) const {
        return _mm512_mask_mov_ps(beyond, lanes, within);
    }
    [[nodiscard]] DPMF_INLINE Vec keep(Vec within) const { return _mm512_maskz_mov_ps(lanes, within); }

    DPMF_INLINE Mask operator|(Mask other) const { return {_kor_mask16(lanes, other.lanes)}; }

    [[nodiscard]] DPMF_INLINE unsigned as_bits() const { return _cvtmask16_u32(lanes); }

    __mmask16 lanes;
};

template <>
struct Mask<Pack> {
    [[nodiscard]] DPMF_INLINE Pack keep(Pack within) const { return _mm256_maskz_mov_ps(lanes, within); }

    DPMF_INLINE Mask operator|(Mask other) const { return {_kor_mask8(lanes, other.lanes)}; }
    [[nodiscard]] DPMF_INLINE Mask without(Mask other) const { return {_kandn_mask8(other.lanes, lanes)}; }

    DPMF_INLINE static Mask all() { return {0xFF}; }
    [[nodiscard]] DPMF_INLINE BitsOf<Pack> count_into(BitsOf<Pack> counts) const {
        const auto before = __builtin_bit_cast(__m256i, counts);
        return __builtin_bit_cast(BitsOf<Pack>,
                                  _mm256_mask_add_epi32(before, lanes, before, _mm256_set1_epi32(1)));
    }
    [[nodiscard]] DPMF_INLINE bool any() const { return lanes != 0; }

    __mmask8 lanes;
};

DPMF_INLINE Mask<Pack> is_less(Pack left, Pack right) {
    return {_mm256_cmp_ps_mask(left, right, _CMP_LT_OQ)};
}
DPMF_INLINE Mask<Vec> is_less(Vec left, Vec right) { return {_mm512_cmp_ps_mask(left, right, _CMP_LT_OQ)}; }
DPMF_INLINE Mask<Vec> is_less(BitsOf<Vec> left, BitsOf<Vec> right) {
    return {_mm512_cmpgt_epi32_mask(__builtin_bit_cast(__m512i, right), __builtin_bit_cast(__m512i, left))};
}

#endif

// The number of lanes before the first chosen one.
DPMF_INLINE int count_before(Mask<Vec> mask) { return __builtin_ctz(mask.as_bits() | (1U << kLanes)); }

// From 0 to kLanes of them.
DPMF_INLINE Mask<Vec> first_lanes(ptrdiff_t count) {
#if DPMF_LANES == 16
    static constexpr __mmask16 kMasks[] = {0x0,   0x1,   0x3,   0x7,   0xF,    0x1F,   0x3F,   0x7F,  0xFF,
                                           0x1FF, 0x3FF, 0x7FF, 0xFFF, 0x1FFF, 0x3FFF, 0x7FFF, 0xFFFF};
    return {kMasks[count]};
#else
    alignas(64) static constexpr int32_t kEdge[] = {-1, -1, -1, -1, -1, -1, -1, -1, 0, 0, 0, 0, 0, 0, 0, 0};
    return {load<BitsOf<Vec>>(kEdge + 8 - count)};
#endif
}

}  // namespace
}  // namespace dpmf
