// A choice of a vector's lanes, in the form that each instruction set is quickest with.
#pragma once

#include "kernels/batch.hpp"

namespace dpmf {
namespace {

// Hides that a mask comes from a comparison, or the compiler makes a slower blend of the logic on it.
template <class Bits>
DPMF_INLINE Bits opaque(Bits lanes) {
#if DPMF_LANES == 8
    if constexpr (sizeof lanes == sizeof(Vec)) asm("" : "+x"(lanes));
#endif
    return lanes;
}

template <class V>
struct Mask {
    [[nodiscard]] DPMF_INLINE V choose(V within, V beyond) const { return lanes != 0 ? within : beyond; }
    [[nodiscard]] DPMF_INLINE V keep(V within) const { return __builtin_bit_cast(V, lanes & bits(within)); }

    DPMF_INLINE Mask operator|(Mask other) const { return {lanes | other.lanes}; }
    DPMF_INLINE Mask operator&(Mask other) const { return {opaque(lanes & other.lanes)}; }
    [[nodiscard]] DPMF_INLINE Mask without(Mask other) const { return {lanes & ~opaque(other.lanes)}; }

    DPMF_INLINE static Mask all() { return {~BitsOf<V>{}}; }
    [[nodiscard]] DPMF_INLINE BitsOf<V> count_into(BitsOf<V> counts) const { return counts - lanes; }

    [[nodiscard]] DPMF_INLINE bool any() const {
        if constexpr (kLanesOf<V> == 1) {
            return lanes != 0;
        } else if constexpr (kLanesOf<V> == 4) {
            const auto halves = __builtin_bit_cast(Vector<int64_t, 2>, lanes);
            return (halves[0] | halves[1]) != 0;
        } else {
#if DPMF_LANES >= 8
            return _mm256_movemask_ps(__builtin_bit_cast(V, lanes)) != 0;
#endif
        }
    }

    [[nodiscard]] DPMF_INLINE bool has_last() const {
        if constexpr (kLanesOf<V> == 1) {
            return lanes != 0;
        } else {
            return lanes[kLanesOf<V> - 1] != 0;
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
    DPMF_INLINE Mask operator&(Mask other) const { return {_kand_mask16(lanes, other.lanes)}; }

    [[nodiscard]] DPMF_INLINE BitsOf<Vec> count_into(BitsOf<Vec> counts) const {
        const auto before = __builtin_bit_cast(__m512i, counts);
        const __m512i ones = as_written(_mm512_set1_epi32(1));
        return __builtin_bit_cast(BitsOf<Vec>, _mm512_mask_add_epi32(before, lanes, before, ones));
    }
    [[nodiscard]] DPMF_INLINE bool any() const { return lanes != 0; }
    [[nodiscard]] DPMF_INLINE bool has_last() const { return (lanes >> 15) != 0; }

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
        const __m256i ones = as_written(_mm256_set1_epi32(1));  // or Clang turns the mask into a vector
        return __builtin_bit_cast(BitsOf<Pack>, _mm256_mask_add_epi32(before, lanes, before, ones));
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
DPMF_INLINE Mask<Vec> is_nonzero(Vec vector) { return {_mm512_cmp_ps_mask(vector, Vec{}, _CMP_NEQ_UQ)}; }

#else

DPMF_INLINE Mask<Vec> is_nonzero(Vec vector) {
    return {opaque(vector != 0 ? ~BitsOf<Vec>{} : BitsOf<Vec>{})};
}

#endif

}  // namespace
}  // namespace dpmf
