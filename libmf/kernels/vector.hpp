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

namespace dpmf {
namespace {

template <class Element, int kCount>
struct VectorOf {
    // An alias declaration would lose the attribute.
    typedef Element type
        __attribute__((vector_size(kCount * sizeof(Element))));  // NOLINT(modernize-use-using)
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
using Duo = Vector<float, 2>;

template <class V>
inline constexpr int kLanesOf = sizeof(V) / sizeof(float);
template <class V>
using BitsOf = Vector<int32_t, kLanesOf<V>>;

template <class V = Vec>
DPMF_INLINE V load(const void* source) {
    V vector;
    __builtin_memcpy(&vector, source, sizeof vector);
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
        V root{};
#pragma omp simd
        for (int lane = 0; lane < kLanesOf<V>; ++lane) root[lane] = __builtin_sqrtf(vector[lane]);
        return root;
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

// Lane i holds count - i, so the first `count` lanes are the positive ones.
template <class V = Vec>
DPMF_INLINE BitsOf<V> countdown(int count) {
    return count - load<BitsOf<V>>(kLaneNumbers);
}

template <class V>
DPMF_INLINE V keep_first(int count, V vector) {
    return countdown<V>(count) > 0 ? vector : V{};
}

// Adds halves together until a vector is as narrow as Narrow.
template <class Narrow, class V>
DPMF_INLINE Narrow fold(V vector) {
    if constexpr (sizeof(V) == sizeof(Narrow)) {
        return vector;
    } else {
        struct Halves {
            Vector<float, kLanesOf<V> / 2> low, high;
        };
        const auto halves = __builtin_bit_cast(Halves, vector);
        return fold<Narrow>(halves.low + halves.high);
    }
}

template <class V>
DPMF_INLINE float sum(V vector) {
    return fold<float>(vector);
}

// Transposes while it adds: lane i of each 128-bit part is that part's sum in the i-th argument.
template <class V>
DPMF_INLINE V sum_parts(V a, V b, V c, V d) {
    if constexpr (kLanesOf<V> == 4) {
        const V ab = shuffle<0, 4, 1, 5>(a, b) + shuffle<2, 6, 3, 7>(a, b);
        const V cd = shuffle<0, 4, 1, 5>(c, d) + shuffle<2, 6, 3, 7>(c, d);
        return shuffle<0, 1, 6, 7>(ab, cd) + shuffle<2, 3, 4, 5>(ab, cd);
    } else {
        const V ab = shuffle<0, 8, 1, 9, 4, 12, 5, 13>(a, b) + shuffle<2, 10, 3, 11, 6, 14, 7, 15>(a, b);
        const V cd = shuffle<0, 8, 1, 9, 4, 12, 5, 13>(c, d) + shuffle<2, 10, 3, 11, 6, 14, 7, 15>(c, d);
        return shuffle<0, 1, 10, 11, 4, 5, 14, 15>(ab, cd) + shuffle<2, 3, 8, 9, 6, 7, 12, 13>(ab, cd);
    }
}

template <class V>
DPMF_INLINE Quad sum_four(V a, V b, V c, V d) {
    if constexpr (kLanesOf<V> == 1) {
        return Quad{a, b, c, d};
    } else {
        return fold<Quad>(sum_parts(fold<Pack>(a), fold<Pack>(b), fold<Pack>(c), fold<Pack>(d)));
    }
}

// Lane i of the result is the sum of vectors[i].
template <class V>
DPMF_INLINE auto sum_each(const V (&vectors)[kBatch]) {
    if constexpr (kLanesOf<V> == 1) {
        return Pack{vectors[0]};
    } else {
        const auto four = [&](int first) {
            return sum_parts(fold<Pack>(vectors[first]), fold<Pack>(vectors[first + 1]),
                             fold<Pack>(vectors[first + 2]), fold<Pack>(vectors[first + 3]));
        };
        if constexpr (kLanesOf<V> == 4) {
            return four(0);
        } else {
            const auto low = four(0);
            const auto high = four(4);
            return shuffle<0, 1, 2, 3, 12, 13, 14, 15>(low, high) +
                   shuffle<4, 5, 6, 7, 8, 9, 10, 11>(low, high);
        }
    }
}

}  // namespace
}  // namespace dpmf
