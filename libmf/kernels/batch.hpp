// A batch is up to eight ratings of one group. Whatever is one number a rating is worked out for the whole
// batch at once, a rating to a lane.
#pragma once

#include "kernels/kernels.hpp"
#include "kernels/vector.hpp"

#if DPMF_LANES >= 8
// GCC 12 warns about the undefined vectors in its own AVX-512 header.
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wuninitialized"
#ifndef __clang__
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif
#include <immintrin.h>
#pragma GCC diagnostic pop
#endif

namespace dpmf {
namespace {

DPMF_INLINE uint32_t item_of(const Rating& rating) { return rating.item & kMaxId; }

// Calls train(first, count) for each batch.
template <class Train>
DPMF_INLINE void for_each_batch(const Rating* ratings, size_t count, const Train& train) {
    for (size_t first = 0; first < count;) {
        int left = (ratings[first].item >> kIdBits) + 1;
        do {
            const int size = lesser(left, kBatch);
            train(first, size);
            first += size;
            left -= size;
        } while (kBatch < kMaxGroup && left > 0);
    }
}

// A short batch is filled up with its first element, so that most passes need not count their lanes.
template <class Element>
DPMF_INLINE const Element* padded(const Element* elements, int count, Element (&spare)[kBatch]) {
    if (count == kBatch) [[likely]]
        return elements;
    for (int lane = 0; lane < kBatch; ++lane) spare[lane] = elements[lane < count ? lane : 0];
    return spare;
}

// Calls train(batch, count) with kBatch ratings, of which `count` are real.
template <class Train>
DPMF_INLINE void for_each_padded_batch(const Rating* ratings, size_t count, const Train& train) {
    Rating spare[kBatch];
    for_each_batch(ratings, count, [&](size_t first, int size) DPMF_INLINE_LAMBDA {
        train(padded(ratings + first, size, spare), size);
    });
}

#if DPMF_LANES >= 8
DPMF_INLINE Pack join(Quad low, Quad high) { return _mm256_set_m128(high, low); }
DPMF_INLINE Quad quad_of(Pack pack, bool high) {
    return high ? _mm256_extractf128_ps(pack, 1) : _mm256_castps256_ps128(pack);
}
#else
DPMF_INLINE Pack join(Quad low, Quad /*high*/) { return low; }
DPMF_INLINE Quad quad_of(Pack pack, bool /*high*/) { return pack; }
#endif

template <class ValueOf>
DPMF_INLINE Pack collect(const ValueOf& value_of) {
    const auto four = [&](int first) DPMF_INLINE_LAMBDA {
        return Quad{value_of(first % kBatch), value_of((first + 1) % kBatch), value_of((first + 2) % kBatch),
                    value_of((first + 3) % kBatch)};
    };
    return join(four(0), four(4));
}

DPMF_INLINE Pack values_of(const Rating* ratings) {
    return collect([&](int lane) DPMF_INLINE_LAMBDA { return ratings[lane].value; });
}

using PackOfIds = Vector<uint32_t, kPackLanes>;

struct RatingsInLanes {
    PackOfIds users;
    PackOfIds items;
    Pack values;
};

// Field kField of each rating, as the bits of a float.
template <int kField>
DPMF_INLINE Pack field_of(const Rating* ratings, int count) {
    const auto* bytes = reinterpret_cast<const char*>(ratings);
#if DPMF_LANES >= 8
    // Eight ratings are three vectors, and a field's places in them do not collide.
    constexpr int kEveryThird[] = {0b01001001, 0b10010010, 0b00100100};
    constexpr int kInSecond = kEveryThird[(kField + 1) % 3];
    constexpr int kInThird = kEveryThird[(kField + 2) % 3];
    const auto vector = [&](int index)
                            DPMF_INLINE_LAMBDA { return load<Pack>(bytes + (index * sizeof(Pack))); };
    const Pack all = _mm256_blend_ps(_mm256_blend_ps(vector(0), vector(1), kInSecond), vector(2), kInThird);
    const BitsOf<Pack> places = keep_first(count, BitsOf<Pack>{0, 3, 6, 1, 4, 7, 2, 5}) + kField;
    return _mm256_permutevar8x32_ps(all, __builtin_bit_cast(__m256i, places));
#else
    return collect([&](int lane) DPMF_INLINE_LAMBDA {
        return load<float>(bytes + ((lane < count ? lane : 0) * sizeof(Rating)) + (kField * sizeof(float)));
    });
#endif
}

// Pads as `padded` does, but with no branch on the count. It may read kBatch ratings.
DPMF_INLINE RatingsInLanes into_lanes(const Rating* ratings, int count) {
    return {__builtin_bit_cast(PackOfIds, field_of<0>(ratings, count)),
            __builtin_bit_cast(PackOfIds, field_of<1>(ratings, count)) & kMaxId, field_of<2>(ratings, count)};
}

// A record of four floats for each rating, as a Pack for each field.
struct Fields {
    Pack a, b, c, d;
};

DPMF_INLINE Fields transpose(const Fields& in) {
    const Pack ab_low = interleave<0>(in.a, in.b);
    const Pack ab_high = interleave<2>(in.a, in.b);
    const Pack cd_low = interleave<0>(in.c, in.d);
    const Pack cd_high = interleave<2>(in.c, in.d);
    return {pair_up<0, 0>(ab_low, cd_low), pair_up<2, 2>(ab_low, cd_low), pair_up<0, 0>(ab_high, cd_high),
            pair_up<2, 2>(ab_high, cd_high)};
}

// record_of(lane) points to the four floats.
template <class RecordOf>
DPMF_INLINE Fields gather(const RecordOf& record_of) {
    const auto two = [&](int lane) DPMF_INLINE_LAMBDA {
        return join(load<Quad>(record_of(lane % kBatch)), load<Quad>(record_of((lane + 4) % kBatch)));
    };
    return transpose({two(0), two(1), two(2), two(3)});
}

// Lane 0 goes last, over whatever its copies in the padding wrote.
template <class RecordOf>
DPMF_INLINE void scatter(const RecordOf& record_of, const Fields& fields) {
    const Fields by_lane = transpose(fields);
    const Pack packs[] = {as_written(by_lane.a), as_written(by_lane.b), as_written(by_lane.c),
                          as_written(by_lane.d)};
#pragma GCC unroll 8
    for (int lane = kBatch - 1; lane >= 0; --lane) {
        store(reinterpret_cast<float*>(record_of(lane)), quad_of(packs[lane % 4], lane >= 4));
    }
}

template <class Record>
DPMF_INLINE auto listed(Record* const (&records)[kBatch]) {
    static_assert(sizeof(Record) == sizeof(Quad));
    return [&](int lane) DPMF_INLINE_LAMBDA { return records[lane]; };
}

// Where a batch's rows are, on one side.
struct Places {
    DPMF_INLINE void set(ptrdiff_t lane, const Rows& rows, uint32_t row) {
        states[lane] = rows.states + row;
        factors[lane] = rows.factors + (row * rows.stride);
    }

    float* factors[kBatch] = {};
    RowState* states[kBatch] = {};
};

// A vector for each rating, whose lanes have yet to be added up. One transposed sum then serves the batch.
class Sums {
public:
    DPMF_INLINE void set(ptrdiff_t lane, Vec terms) { store(terms_[lane], terms); }

    // With kLanesUsed at 8, a 16-lane vector gives the sum of its slow factors alone.
    template <int kLanesUsed = kLanes>
    [[nodiscard]] DPMF_INLINE Pack totals() const {
        if constexpr (kLanes == 1) {
            return splat<Pack>(terms_[0][0]);
        } else {
            const auto pack = [&](int lane) DPMF_INLINE_LAMBDA {
                const auto low = load<Pack>(terms_[lane % kBatch]);
                return lesser(kLanesUsed, kLanes) > kBatch
                           ? low + load<Pack>(terms_[lane % kBatch] + (kLanes / 2))
                           : low;
            };
            return sum_eight(sum_four(pack(0), pack(1), pack(2), pack(3)),
                             sum_four(pack(4), pack(5), pack(6), pack(7)));
        }
    }

private:
    template <class V>
    DPMF_INLINE static V sum_eight(V low, V high) {
        if constexpr (kLanesOf<V> == 4) {
            return low;
        } else {
            return shuffle<0, 1, 2, 3, 12, 13, 14, 15>(low, high) +
                   shuffle<4, 5, 6, 7, 8, 9, 10, 11>(low, high);
        }
    }

    alignas(sizeof(Vec)) float terms_[kBatch][kLanes] = {};
};

// A Pack in memory, from where a lane is broadcast at no cost.
class Lanes {
public:
    DPMF_INLINE void set(Pack pack) { store(values_, pack); }
    DPMF_INLINE Vec operator[](ptrdiff_t lane) const { return splat(values_[lane]); }

private:
    alignas(sizeof(Pack)) float values_[kPackLanes] = {};
};

}  // namespace
}  // namespace dpmf
