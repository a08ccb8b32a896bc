// The paper's rule with one pair to a lane. Nothing is summed across a vector, and a batch costs as much as
// its longest pair. One that breaks within the narrow rows never touches their tails.
#pragma once

#include "kernels/algorithms.hpp"
#include "kernels/losses.hpp"
#include "kernels/optimizers.hpp"

namespace dpmf {
namespace {

// Where each lane's record is.
template <class Record>
struct Records {
    DPMF_INLINE Record* operator()(int lane) const {
        return reinterpret_cast<Record*>(reinterpret_cast<char*>(base) + (offsets[lane] * kAddressUnit));
    }

    Record* base;
    const uint32_t* offsets;
};

// Reading an offset anew takes one instruction. Left to itself, the compiler works out and spills all the
// addresses.
template <class Record>
DPMF_INLINE Records<Record> records_at(Record* base, uint32_t (&offsets)[kPackLanes]) {
    asm volatile("" : "+m"(offsets), "+r"(base));
    return {base, offsets};
}

// The rows of a batch on one side.
class RowsInLanes {
public:
    DPMF_INLINE RowsInLanes(const Rows& rows, PackOfIds ids) : rows_(rows) {
        static_assert(sizeof(RowState) == sizeof(NarrowRow) && sizeof(Bias) == sizeof(NarrowRow));
        const PackOfIds records = ids * static_cast<uint32_t>(sizeof(NarrowRow) / kAddressUnit);
        const PackOfIds tails = ids * static_cast<uint32_t>(rows.stride * sizeof(float) / kAddressUnit);
        __builtin_memcpy(records_, &records, sizeof records);
        __builtin_memcpy(tails_, &tails, sizeof tails);
    }

    [[nodiscard]] DPMF_INLINE float l2() const { return rows_.l2; }
    DPMF_INLINE Records<NarrowRow> narrow() { return records_at(rows_.narrow_rows, records_); }
    DPMF_INLINE Records<RowState> states() { return records_at(rows_.states, records_); }
    DPMF_INLINE Records<Bias> biases() { return records_at(rows_.biases, records_); }
    DPMF_INLINE Records<float> tails_from(ptrdiff_t t) {
        return records_at(rows_.factors + (t - kNarrowFactors), tails_);
    }

private:
    const Rows& rows_;
    uint32_t records_[kPackLanes];
    uint32_t tails_[kPackLanes];
};

// What Algorithm 2 has read of one factor, kept for Algorithm 3.
struct FactorInLanes {
    Pack p;
    Pack q;
    Mask<Pack> active;
};

// A Pair of algorithms.hpp. It reads on, four factors at a time, until every lane has broken off.
class ShortPairs {
public:
    using Factors = Pack;

    // `factors` has room for `width` of them, and for the rest of the last four.
    DPMF_INLINE ShortPairs(RowsInLanes& users, RowsInLanes& items, int width, FactorInLanes* factors)
        : narrow_p(gather(users.narrow())),
          narrow_q(gather(items.narrow())),
          users_(users),
          items_(items),
          width_(width),
          factors_(factors) {}

    template <class Body>
    DPMF_INLINE void for_each_factor(const Body& body) {
        const auto visit = [&](ptrdiff_t t, Pack p, Pack q) DPMF_INLINE_LAMBDA {
            factors_[t].p = p;
            factors_[t].q = q;
            body(t, p, q);
            factors_[t].active = active_;
        };
        for_fields<kNarrowFactors>(0, narrow_p, narrow_q, visit);
        for (; active_.any() && read_ < width_; read_ += kFactorsAtOnce) {
            const Fields p = gather(users_.tails_from(read_));
            const Fields q = gather(items_.tails_from(read_));
            for_fields<kFactorsAtOnce>(read_, p, q, visit);
        }
    }

    DPMF_INLINE Mask<Pack> break_if(int /*t*/, Mask<Pack> insignificant) {
        active_ = active_.without(insignificant);
        lengths = active_.count_into(lengths);
        return active_;
    }

    // It leaves the narrow rows to the caller, who has their accumulators.
    template <class Body>
    DPMF_INLINE void for_each_factor_before_break(const Body& body) {
        const auto visit = [&](ptrdiff_t t, Pack& p, Pack& q) DPMF_INLINE_LAMBDA {
            p = factors_[t].p;
            q = factors_[t].q;
            body(t, p, q, factors_[t].active);
        };
        for_fields<kNarrowFactors>(0, narrow_p, narrow_q, visit);
        Fields p{};
        Fields q{};
        for (ptrdiff_t t = kNarrowFactors; t < read_; t += kFactorsAtOnce) {
            for_fields<kFactorsAtOnce>(t, p, q, visit);
            scatter(users_.tails_from(t), p);
            scatter(items_.tails_from(t), q);
        }
    }

    Fields narrow_p;
    Fields narrow_q;
    BitsOf<Pack> lengths{};  // they can run into the rows' padding, but only where both thresholds are 0

private:
    template <int kCount, class FourPacks, class Visit>
    DPMF_INLINE static void for_fields(ptrdiff_t t, FourPacks& p, FourPacks& q, const Visit& visit) {
        visit(t, p.a, q.a);
        visit(t + 1, p.b, q.b);
        visit(t + 2, p.c, q.c);
        if (kCount == 4) visit(t + 3, p.d, q.d);
    }

    RowsInLanes& users_;
    RowsInLanes& items_;
    int width_;
    FactorInLanes* factors_;
    ptrdiff_t read_ = kNarrowFactors;
    Mask<Pack> active_ = Mask<Pack>::all();
};

// Adagrad or plain SGD, for one row in each lane. Twin learners change accumulators at the first fast factor.
template <bool kTwinLearners>
class AdagradInLanes {
public:
    DPMF_INLINE AdagradInLanes(const SgdStep& step, RowsInLanes& rows, Pack accumulator)
        : l2(rows.l2()),
          step_(step),
          rows_(rows),
          slow_(accumulator),
          rate_(step.learning_rate / square_root(accumulator)) {}

    DPMF_INLINE Pack descend(int t, Mask<Pack> active, Pack factors, Pack descent) {
        if (kTwinLearners && t == kSlowFactors) start_fast_learner();
        descent = active.keep(descent);
        squares_ += descent * descent;
        return factors + (rate_ * descent);
    }

    // Grows the accumulators, and returns the one that the narrow rows hold.
    DPMF_INLINE Pack finish() {
        if (!is_fast_) return slow_ + (step_.slow_share * squares_);
        const Pack grown = as_written(fast_ + (step_.fast_share * squares_));
        const Records<RowState> state_of = rows_.states();
#pragma GCC unroll 8
        for (int lane = 0; lane < kBatch; ++lane) state_of(lane)->fast = grown[lane];
        return slow_;
    }

    Pack error{};
    float l2;

private:
    DPMF_INLINE void start_fast_learner() {
        slow_ = finish();
        is_fast_ = true;
        const Records<RowState> state_of = rows_.states();
        fast_ = collect([&](int lane) DPMF_INLINE_LAMBDA { return state_of(lane)->fast; });
        rate_ = step_.learning_rate / square_root(fast_);
        squares_ = Pack{};
    }

    const SgdStep& step_;
    RowsInLanes& rows_;
    Pack slow_;
    Pack fast_{};
    Pack rate_;
    Pack squares_ = splat<Pack>(kEmptySum);
    bool is_fast_ = false;
};

DPMF_INLINE void prefetch_narrow_rows(const SgdStep& step, const Rating* ratings) {
#pragma GCC unroll 8
    for (int lane = 0; lane < kBatch; ++lane) {
        __builtin_prefetch(step.users.narrow_rows + ratings[lane].user);
        __builtin_prefetch(step.items.narrow_rows + item_of(ratings[lane]));
    }
}

// The copies that pad a batch read what lane 0 reads, and so write what it writes.
template <bool kTwinLearners>
Totals train_short_pairs(const SgdStep& shared_step, const Rating* all_ratings, size_t rating_count) {
    constexpr size_t kAhead = 16;
    const SgdStep step = shared_step;
    BatchBiases biases;
    LossSum loss_sum(step.loss);
    Rating spare[kBatch];
    FactorInLanes factors[kWidestInLanes + kFactorsAtOnce];
    for (BatchCursor cursor(all_ratings, rating_count); cursor.advance();) {
        const Rating* ratings = cursor.ratings();
        const size_t first = ratings - all_ratings;
        const int count = cursor.size();
        if (step.prefetches && first + kAhead + kBatch <= rating_count)
            prefetch_narrow_rows(step, ratings + kAhead);
        if (first + kBatch > rating_count) ratings = padded(ratings, count, spare);
        const RatingsInLanes batch = into_lanes(ratings, count);
        RowsInLanes users(step.users, batch.users);
        RowsInLanes items(step.items, batch.items);
        ShortPairs pairs(users, items, step.width, factors);
        AdagradInLanes<kTwinLearners> user(step, users, pairs.narrow_p.d);
        AdagradInLanes<kTwinLearners> item(step, items, pairs.narrow_q.d);

        const Pack product = pruned_product(pairs, step.users.threshold, step.items.threshold);
        const Outcome outcome =
            evaluate(step.loss, batch.values, biases.add_to(product, step, users.biases(), items.biases()));
        user.error = item.error = outcome.slope;
        pruned_update(pairs, user, item);

        pairs.narrow_p.d = user.finish();
        pairs.narrow_q.d = item.finish();
        scatter(users.narrow(), pairs.narrow_p);
        scatter(items.narrow(), pairs.narrow_q);
        biases.move<Optimizer::kAdagrad>(step, outcome.slope, Pack{}, Pack{});
        loss_sum.add(outcome, count);
        loss_sum.add_lengths(lesser(pairs.lengths, step.width + BitsOf<Pack>{}), count);
    }
    return loss_sum.totals();
}

}  // namespace
}  // namespace dpmf
