// The vector types that the kernels are written over, DPMF_LANES floats wide.
//
// Every kernel header is compiled once for each instruction set. The unnamed namespace, and the absence of
// standard-library calls, keep the linker from handing AVX code to a caller that must run anywhere.
#pragma once

#include <cstdint>

#ifndef DPMF_LANES
#error "include the kernels through one of the instruction-set files"
#endif

#define DPMF_INLINE [[gnu::always_inline]] inline
#define DPMF_INLINE_LAMBDA __attribute__((always_inline))
// A pass over a batch is a function of its own, so that its loop has all the registers.
#define DPMF_PASS [[gnu::noinline]]

namespace dpmf {
namespace {

// Parts two inlined passes. The compiler carries no loaded value across, and so spills none.
DPMF_INLINE void end_pass() { asm volatile("" ::: "memory"); }

template <class Element, int kCount>
struct VectorOf {
    // NOLINTNEXTLINE(modernize-use-using): an alias declaration would lose the attribute
    typedef Element type __attribute__((vector_size(kCount * sizeof(Element))));
};
template <class Element>
struct VectorOf<Element, 1> {
    using type = Element;
};
template <class Element, int kCount>
using Vector = typename VectorOf<Element, kCount>::type;

template <class T>
constexpr T lesser(T left, T right) {
    return left < right ? left : right;
}
template <class T>
constexpr T greater(T left, T right) {
    return left > right ? left : right;
}

inline constexpr int kLanes = DPMF_LANES;
inline constexpr int kBatch = lesser(kLanes, 8);  // ratings trained side by side
inline constexpr int kPackLanes = greater(kBatch, 4);

using Vec = Vector<float, kLanes>;       // consecutive factors of a row
using Pack = Vector<float, kPackLanes>;  // one value for each rating of a batch
using Quad = Vector<float, 4>;

// Adding to -0 changes no float, so the compiler drops the first addition. Adding to 0 it has to keep.
inline constexpr float kEmptySum = -0.0F;

template <class V>
inline constexpr int kLanesOf = sizeof(V) / sizeof(float);  // NOLINT(bugprone-sizeof-expression)
template <class V>
using BitsOf = Vector<int32_t, kLanesOf<V>>;

template <class V = Vec>
DPMF_INLINE V load(const void* source) {
    V vector;
    __builtin_memcpy(&vector, source, sizeof vector);
    return vector;
}

// For a vector that is used twice. Left to itself, the compiler reads it from memory both times, which shows
// on AVX2 processors with narrow loads.
DPMF_INLINE Vec load_once(const float* source) {
    Vec vector = load(source);
#if DPMF_LANES == 8
    asm("" : "+x"(vector));
#endif
    return vector;
}

// Has Clang work out the whole vector as written. Where only its parts are used, Clang would take the
// operands apart and repeat the work on each part.
template <class V>
DPMF_INLINE V as_written(V vector) {
#if defined(__clang__) && DPMF_LANES >= 8
    asm("" : "+v"(vector));
#endif
    return vector;
}

// Unlike memcpy, this store tells the compiler that it changes floats only.
template <class V>
DPMF_INLINE void store(float* target, V vector) {
    struct [[gnu::packed]] Unaligned {
        V vector;
    };
    reinterpret_cast<Unaligned*>(target)->vector = vector;
}

template <class V = Vec>
DPMF_INLINE V splat(float value) {
    return value - V{};
}

template <class V>
DPMF_INLINE BitsOf<V> bits(V vector) {
    return __builtin_bit_cast(BitsOf<V>, vector);
}

template <class V>
DPMF_INLINE V absolute(V vector) {
    return __builtin_bit_cast(V, bits(vector) & INT32_MAX);
}

template <class V>
DPMF_INLINE V square_root(V vector) {
    if constexpr (kLanesOf<V> == 1) {
        return __builtin_sqrtf(vector);
    } else {
#if __has_builtin(__builtin_elementwise_sqrt)
        return __builtin_elementwise_sqrt(vector);  // Clang does not make one instruction of the loop
#else
        V root{};
#pragma omp simd
        for (int lane = 0; lane < kLanesOf<V>; ++lane) root[lane] = __builtin_sqrtf(vector[lane]);
        return root;
#endif
    }
}

template <int... kIndices, class V>
DPMF_INLINE V shuffle(V left, V right) {
#ifdef __clang__
    return __builtin_shufflevector(left, right, kIndices...);
#else
    return __builtin_shuffle(left, right, BitsOf<V>{kIndices...});
#endif
}

alignas(64) inline constexpr int32_t kLaneNumbers[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};

template <class V>
DPMF_INLINE V keep_first(int count, V vector) {
    return load<BitsOf<V>>(kLaneNumbers) < count ? vector : V{};
}

template <class V>
DPMF_INLINE auto add_halves(V vector) {
#if __has_builtin(__builtin_shufflevector)
    if constexpr (kLanesOf<V> == 16) {
        return __builtin_shufflevector(vector, vector, 0, 1, 2, 3, 4, 5, 6, 7) +
               __builtin_shufflevector(vector, vector, 8, 9, 10, 11, 12, 13, 14, 15);
    } else if constexpr (kLanesOf<V> == 8) {
        return __builtin_shufflevector(vector, vector, 0, 1, 2, 3) +
               __builtin_shufflevector(vector, vector, 4, 5, 6, 7);
    } else
#endif
    {
        struct Halves {
            Vector<float, kLanesOf<V> / 2> low, high;
        };
        const auto halves = __builtin_bit_cast(Halves, vector);
        return halves.low + halves.high;
    }
}

template <class Narrow, class V>
DPMF_INLINE Narrow fold(V vector) {
    if constexpr (sizeof(V) == sizeof(Narrow)) {
        return vector;
    } else {
        return fold<Narrow>(add_halves(vector));
    }
}

template <class V>
DPMF_INLINE float sum(V vector) {
    return fold<float>(vector);
}

template <class Counts>
DPMF_INLINE int64_t total(Counts counts) {
    if constexpr (kLanesOf<Counts> == 1) {
        return counts;
    } else {
        int64_t all = 0;
        for (int lane = 0; lane < kLanesOf<Counts>; ++lane) all += counts[lane];
        return all;
    }
}

// These two work within each 128-bit part. The first gives a[i], b[i], a[i + 1], b[i + 1].
template <int kI, class V>
DPMF_INLINE V interleave(V a, V b) {
    if constexpr (kLanesOf<V> == 4) {
        return shuffle<kI, kI + 4, kI + 1, kI + 5>(a, b);
    } else if constexpr (kLanesOf<V> == 8) {
        return shuffle<kI, kI + 8, kI + 1, kI + 9, kI + 4, kI + 12, kI + 5, kI + 13>(a, b);
    } else {
        return shuffle<kI, kI + 16, kI + 1, kI + 17, kI + 4, kI + 20, kI + 5, kI + 21, kI + 8, kI + 24,
                       kI + 9, kI + 25, kI + 12, kI + 28, kI + 13, kI + 29>(a, b);
    }
}

// a[i], a[i + 1], b[j], b[j + 1].
template <int kI, int kJ, class V>
DPMF_INLINE V pair_up(V a, V b) {
    if constexpr (kLanesOf<V> == 4) {
        return shuffle<kI, kI + 1, kJ + 4, kJ + 5>(a, b);
    } else if constexpr (kLanesOf<V> == 8) {
        return shuffle<kI, kI + 1, kJ + 8, kJ + 9, kI + 4, kI + 5, kJ + 12, kJ + 13>(a, b);
    } else {
        return shuffle<kI, kI + 1, kJ + 16, kJ + 17, kI + 4, kI + 5, kJ + 20, kJ + 21, kI + 8, kI + 9,
                       kJ + 24, kJ + 25, kI + 12, kI + 13, kJ + 28, kJ + 29>(a, b);
    }
}

// Lane i of each 128-bit part is that part's sum in the i-th argument.
template <class V>
DPMF_INLINE V sum_four(V a, V b, V c, V d) {
    const V ab = interleave<0>(a, b) + interleave<2>(a, b);
    const V cd = interleave<0>(c, d) + interleave<2>(c, d);
    return pair_up<0, 2>(ab, cd) + pair_up<2, 0>(ab, cd);
}

// Each 256-bit part is the sum of its two halves in `a`, and then that in `b`.
template <class V>
DPMF_INLINE V sum_parts(V a, V b) {
    if constexpr (kLanesOf<V> == 8) {
        return shuffle<0, 1, 2, 3, 12, 13, 14, 15>(a, b) + shuffle<4, 5, 6, 7, 8, 9, 10, 11>(a, b);
    } else {
        return shuffle<0, 1, 2, 3, 20, 21, 22, 23, 8, 9, 10, 11, 28, 29, 30, 31>(a, b) +
               shuffle<4, 5, 6, 7, 16, 17, 18, 19, 12, 13, 14, 15, 24, 25, 26, 27>(a, b);
    }
}

}  // namespace
}  // namespace dpmf
