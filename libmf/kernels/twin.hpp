// For each rating of a batch, one number for a row's slow factors and one for its fast ones. With 16 lanes
// that is a single vector.
#pragma once

#include "kernels/batch.hpp"

namespace dpmf {
namespace {

#if DPMF_LANES == 16

using Twin = Vec;

DPMF_INLINE Twin twin(Pack slow, Pack fast) {
    return _mm512_insertf32x8(_mm512_castps256_ps512(slow), fast, 1);
}
DPMF_INLINE Twin twin(float slow, float fast) { return twin(splat<Pack>(slow), splat<Pack>(fast)); }
DPMF_INLINE Pack slow_of(Twin both) { return _mm512_castps512_ps256(both); }
DPMF_INLINE Pack fast_of(Twin both) { return _mm512_extractf32x8_ps(both, 1); }

DPMF_INLINE void gather_twins(RowState* const (&records)[kBatch], Twin& totals, Twin& norms) {
    const auto four = [&](int lane) DPMF_INLINE_LAMBDA {
        Vec all = _mm512_castps128_ps512(load<Quad>(records[lane]));
        all = _mm512_insertf32x4(all, load<Quad>(records[lane + 1]), 1);
        all = _mm512_insertf32x4(all, load<Quad>(records[lane + 2]), 2);
        return Vec(_mm512_insertf32x4(all, load<Quad>(records[lane + 3]), 3));
    };
    const Vec low = four(0);
    const Vec high = four(4);
    totals = shuffle<0, 4, 8, 12, 16, 20, 24, 28, 1, 5, 9, 13, 17, 21, 25, 29>(low, high);
    norms = shuffle<2, 6, 10, 14, 18, 22, 26, 30, 3, 7, 11, 15, 19, 23, 27, 31>(low, high);
}

DPMF_INLINE void scatter_twins(RowState* const (&records)[kBatch], Twin totals, Twin norms) {
    const auto four = [&](int lane, Vec all) DPMF_INLINE_LAMBDA {
        store(&records[lane + 3]->slow, Quad(_mm512_extractf32x4_ps(all, 3)));
        store(&records[lane + 2]->slow, Quad(_mm512_extractf32x4_ps(all, 2)));
        store(&records[lane + 1]->slow, Quad(_mm512_extractf32x4_ps(all, 1)));
        store(&records[lane]->slow, Quad(_mm512_castps512_ps128(all)));
    };
    four(4, shuffle<4, 12, 20, 28, 5, 13, 21, 29, 6, 14, 22, 30, 7, 15, 23, 31>(totals, norms));
    four(0, shuffle<0, 8, 16, 24, 1, 9, 17, 25, 2, 10, 18, 26, 3, 11, 19, 27>(totals, norms));
}

// terms_of(lane) points to eight slow terms and eight fast ones. A narrower vector uses the first of each.
template <class TermsOf>
DPMF_INLINE Twin sum_twins(const TermsOf& terms_of) {
    const auto at = [&](int lane) DPMF_INLINE_LAMBDA { return load(terms_of(lane)); };
    return sum_parts(sum_four(at(0), at(1), at(2), at(3)), sum_four(at(4), at(5), at(6), at(7)));
}

#else

struct Twin {
    Pack slow;
    Pack fast;
};

DPMF_INLINE Twin twin(Pack slow, Pack fast) { return {slow, fast}; }
DPMF_INLINE Twin twin(float slow, float fast) { return {splat<Pack>(slow), splat<Pack>(fast)}; }
DPMF_INLINE Pack slow_of(Twin both) { return both.slow; }
DPMF_INLINE Pack fast_of(Twin both) { return both.fast; }

DPMF_INLINE Twin operator+(Twin a, Twin b) { return {a.slow + b.slow, a.fast + b.fast}; }
DPMF_INLINE Twin operator-(Twin a, Twin b) { return {a.slow - b.slow, a.fast - b.fast}; }
DPMF_INLINE Twin operator*(Twin a, Twin b) { return {a.slow * b.slow, a.fast * b.fast}; }
DPMF_INLINE Twin operator/(Twin a, Twin b) { return {a.slow / b.slow, a.fast / b.fast}; }
DPMF_INLINE Twin absolute(Twin a) { return {absolute(a.slow), absolute(a.fast)}; }
DPMF_INLINE Twin square_root(Twin a) { return {square_root(a.slow), square_root(a.fast)}; }

DPMF_INLINE void gather_twins(RowState* const (&records)[kBatch], Twin& totals, Twin& norms) {
    const Fields fields = gather(listed(records));
    totals = {fields.a, fields.b};
    norms = {fields.c, fields.d};
}

DPMF_INLINE void scatter_twins(RowState* const (&records)[kBatch], Twin totals, Twin norms) {
    scatter(listed(records), {totals.slow, totals.fast, norms.slow, norms.fast});
}

template <class TermsOf>
DPMF_INLINE Twin sum_twins(const TermsOf& terms_of) {
    return {sum_each([&](int lane) DPMF_INLINE_LAMBDA { return load(terms_of(lane)); }),
            sum_each([&](int lane) DPMF_INLINE_LAMBDA { return load(terms_of(lane) + kSlowFactors); })};
}

#endif

// A Twin in memory, from where one rating's numbers are spread over a vector of factors.
class TwinLanes {
public:
    DPMF_INLINE void set(Twin both) {
#if DPMF_LANES == 16
        store(values_, both);
#else
        store(values_, both.slow);
        store(values_ + kPackLanes, both.fast);
#endif
    }

    [[nodiscard]] DPMF_INLINE Vec head(ptrdiff_t lane) const {
#if DPMF_LANES == 16
        // The head of a 16-lane row holds fast factors too.
        const auto sources = (load<BitsOf<Vec>>(kLaneNumbers) & kSlowFactors) + static_cast<int>(lane);
        return _mm512_permutexvar_ps(__builtin_bit_cast(__m512i, sources), load(values_));
#else
        return splat(values_[lane]);
#endif
    }
    [[nodiscard]] DPMF_INLINE Vec tail(ptrdiff_t lane) const { return splat(values_[kPackLanes + lane]); }

private:
    alignas(sizeof(Twin)) float values_[2 * kPackLanes] = {};
};

// The terms of a sum over one row, and those of its head alone.
struct RowSum {
    DPMF_INLINE void add(bool in_head, ptrdiff_t d, Vec terms) {
        whole = in_head && d == 0 ? terms : whole + terms;
        if (in_head) head = whole;
    }

    Vec head{};
    Vec whole{};
};

// Such a sum for each rating of a batch.
class TwinSums {
public:
    DPMF_INLINE void set(ptrdiff_t lane, bool with_head, const RowSum& sum) {
        if (with_head) head_.set(lane, sum.head);
        whole_.set(lane, sum.whole);
    }

    [[nodiscard]] DPMF_INLINE Pack whole() const { return whole_.totals(); }

    // Unless `apart`, all of the sum counts as slow.
    [[nodiscard]] DPMF_INLINE Twin split(Pack whole, bool apart) const {
        const Pack slow = apart ? head_.totals<kSlowFactors>() : whole;
        return twin(slow, whole - slow);
    }

private:
    Sums head_;
    Sums whole_;
};

}  // namespace
}  // namespace dpmf
