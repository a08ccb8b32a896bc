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

// Walks through grouped ratings, a batch at a time.
class BatchCursor {
public:
    BatchCursor(const Rating* ratings, size_t count) : ratings_(ratings), end_(ratings + count) {}

    // Moves to the next batch, which at first is the first. Returns false where there is none.
    DPMF_INLINE bool advance() {
        ratings_ += size_;
        if (ratings_ >= end_) return false;
        if (kBatch == kMaxGroup || left_in_group_ == 0) left_in_group_ = (ratings_->item >> kIdBits) + 1;
        size_ = lesser(left_in_group_, kBatch);
        left_in_group_ -= size_;
        return true;
    }

    [[nodiscard]] DPMF_INLINE const Rating* ratings() const { return ratings_; }
    [[nodiscard]] DPMF_INLINE int size() const { return size_; }

private:
    const Rating* ratings_;
    const Rating* end_;
    int size_ = 0;
    int left_in_group_ = 0;
};

// A short batch is filled up with its first element, so that most passes need not count their lanes.
template <class Element>
DPMF_INLINE const Element* padded(const Element* elements, int count, Element (&spare)[kBatch]) {
    if (count == kBatch) [[likely]]
        return elements;
    for (int lane = 0; lane < kBatch; ++lane) spare[lane] = elements[lane < count ? lane : 0];
    return spare;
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

// The sum of each rating's vector, terms_of(lane), by one transposition for the batch.
template <class TermsOf>
DPMF_INLINE Pack sum_each(const TermsOf& terms_of) {
    using V = decltype(terms_of(0));
    if constexpr (kLanesOf<V> == 1) {
        return splat<Pack>(terms_of(0));
    } else if constexpr (kLanesOf<V> == 4) {
        return sum_four(terms_of(0), terms_of(1), terms_of(2), terms_of(3));
    } else {
        const V low = sum_four(terms_of(0), terms_of(1), terms_of(2), terms_of(3));
        const V high = sum_four(terms_of(4), terms_of(5), terms_of(6), terms_of(7));
        return fold<Pack>(sum_parts(low, high));
    }
}

// A vector for each rating, whose lanes have yet to be added up.
class Sums {
public:
    DPMF_INLINE void set(ptrdiff_t lane, Vec terms) { store(terms_[lane], terms); }

    // With kLanesUsed at 8, a 16-lane vector gives the sum of its slow factors alone.
    template <int kLanesUsed = kLanes>
    [[nodiscard]] DPMF_INLINE Pack totals() const {
        return sum_each([&](int lane) DPMF_INLINE_LAMBDA {
            const auto low = load<Vector<float, kBatch>>(terms_[lane]);
            return lesser(kLanesUsed, kLanes) > kBatch
                       ? low + load<Vector<float, kBatch>>(terms_[lane] + (kLanes / 2))
                       : low;
        });
    }

private:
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
