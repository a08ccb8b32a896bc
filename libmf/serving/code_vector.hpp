// The few operations of a scan that each instruction set spells in its own way.
#pragma once

#include "kernels/vector.hpp"

#if DPMF_LANES > 4
#include <immintrin.h>
#endif

namespace dpmf {
namespace {

inline constexpr int kCodeLanes = 2 * kLanes;

using Codes = Vector<uint16_t, kCodeLanes>;  // for each row, a pair of stored bytes or a sum that may wrap
using Estimates = Vector<int16_t, kCodeLanes>;

DPMF_INLINE Codes repeat_word(uint32_t word) {
    return __builtin_bit_cast(Codes, word + Vector<uint32_t, kLanes>{});
}

#if DPMF_LANES > 4

inline constexpr int kWordsPerPair = 1;
inline constexpr int kProbesAtOnce = DPMF_LANES == 16 ? 8 : 5;  // as many as the registers hold
using Doubles = Vector<double, 4>;

DPMF_INLINE void spread_pair(int32_t first, int32_t second, uint32_t* words) {
    words[0] = (static_cast<uint8_t>(first) + (static_cast<uint8_t>(second) * 0x100U)) * 0x10001U;
}

DPMF_INLINE Doubles widen(const float* source) { return _mm256_cvtps_pd(_mm_loadu_ps(source)); }

#endif

// `multiply_pair` gives each row's product with one pair of a query. `lanes_above` gives a bit for each lane.
#if DPMF_LANES == 16

DPMF_INLINE Codes multiply_pair(Codes rows, const uint32_t* words) {
    return Codes(_mm512_maddubs_epi16(__m512i(rows), __m512i(repeat_word(words[0]))));
}

DPMF_INLINE uint64_t lanes_above(Estimates estimates, int16_t cutoff) {
    return _mm512_cmpgt_epi16_mask(__m512i(estimates), _mm512_set1_epi16(cutoff));
}

#elif DPMF_LANES == 8

DPMF_INLINE Codes multiply_pair(Codes rows, const uint32_t* words) {
    return Codes(_mm256_maddubs_epi16(__m256i(rows), __m256i(repeat_word(words[0]))));
}

DPMF_INLINE uint64_t lanes_above(Estimates estimates, int16_t cutoff) {
    const auto above = __m256i(estimates > cutoff);
    return _mm_movemask_epi8(
        _mm_packs_epi16(_mm256_castsi256_si128(above), _mm256_extracti128_si256(above, 1)));
}

#else

inline constexpr int kWordsPerPair = 2;
inline constexpr int kProbesAtOnce = 4;
using Doubles = Vector<double, 2>;

DPMF_INLINE void spread_pair(int32_t first, int32_t second, uint32_t* words) {
    words[0] = static_cast<uint16_t>(first) * 0x10001U;
    words[1] = static_cast<uint16_t>(second) * 0x10001U;
}

DPMF_INLINE Doubles widen(const float* source) { return Doubles{source[0], source[1]}; }

DPMF_INLINE Codes multiply_pair(Codes rows, const uint32_t* words) {
    return ((rows & 0xFF) * repeat_word(words[0])) + ((rows >> 8) * repeat_word(words[1]));
}

DPMF_INLINE uint64_t lanes_above(Estimates estimates, int16_t cutoff) {
    const Estimates flags = (estimates > cutoff) & Estimates{1, 2, 4, 8, 16, 32, 64, 128};
    const auto halves = __builtin_bit_cast(Vector<uint64_t, 2>, flags);
    return ((halves[0] | halves[1]) * 0x0001000100010001U) >> 48;  // adds up the four lanes
}

#endif

}  // namespace
}  // namespace dpmf
