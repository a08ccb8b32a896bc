// The paper's rule on pairs with at most three factors left: one pair to a lane, on narrow rows. Nothing is
// summed across a vector.
#pragma once

#include "kernels/algorithms.hpp"
#include "kernels/losses.hpp"
#include "kernels/optimizers.hpp"

namespace dpmf {
namespace {

// The narrow rows of a batch on one side, transposed.
struct NarrowRows {
    template <class RowOf>
    DPMF_INLINE NarrowRows(const Rows& rows, const RowOf& row_of) {
#pragma GCC unroll 8
        for (int lane = 0; lane < kBatch; ++lane) records[lane] = rows.narrow_rows + row_of(lane);
        const Fields fields = gather(records);
        factors[0] = fields.a;
        factors[1] = fields.b;
        factors[2] = fields.c;
        accumulator = fields.d;
    }

    DPMF_INLINE void write(Pack growth) const {
        scatter(records, {factors[0], factors[1], factors[2], accumulator + growth});
    }

    Pack factors[kShortFactors];
    Pack accumulator;
    NarrowRow* records[kBatch];
};

// A Pair of algorithms.hpp.
class ShortPairs {
public:
    using Factors = Pack;

    DPMF_INLINE ShortPairs(NarrowRows& users, NarrowRows& items) : users_(users), items_(items) {}

    template <class Body>
    DPMF_INLINE static void for_each_factor(const Body& body) {
        static_assert(kShortFactors == 3);
        body(0);
        body(1);
        body(2);
    }

    [[nodiscard]] DPMF_INLINE Pack p(int t) const { return users_.factors[t]; }
    [[nodiscard]] DPMF_INLINE Pack q(int t) const { return items_.factors[t]; }
    DPMF_INLINE void set_p(int t, Pack factors) { users_.factors[t] = factors; }
    DPMF_INLINE void set_q(int t, Pack factors) { items_.factors[t] = factors; }

    DPMF_INLINE Mask<Pack> break_if(int t, Mask<Pack> insignificant) {
        return active_[t] = (t == 0 ? Mask<Pack>{~BitsOf<Pack>{}} : active_[t - 1]).without(insignificant);
    }
    [[nodiscard]] DPMF_INLINE Mask<Pack> before_break(int t) const { return active_[t]; }

    [[nodiscard]] DPMF_INLINE BitsOf<Pack> lengths() const {
        return -(active_[0].lanes + active_[1].lanes + active_[2].lanes);
    }

private:
    NarrowRows& users_;
    NarrowRows& items_;
    Mask<Pack> active_[kShortFactors] = {};
};

// The first three factors are slow ones, so twin learners differ only in their share.
inline Totals train_short_pairs(const Step& shared_step, const Rating* all_ratings, size_t rating_count) {
    const Step step = shared_step;
    BatchBiases biases;
    Tally tally(step.loss);
    Rating spare[kBatch];
    for_each_batch(all_ratings, rating_count, [&](size_t first, int count) DPMF_INLINE_LAMBDA {
        const Rating* ratings = padded(all_ratings + first, count, spare);
        NarrowRows users(step.users, [&](int lane) DPMF_INLINE_LAMBDA { return ratings[lane].user; });
        NarrowRows items(step.items, [&](int lane) DPMF_INLINE_LAMBDA { return item_of(ratings[lane]); });
        AdagradStep<Pack> user{step.learning_rate / square_root(users.accumulator)};
        AdagradStep<Pack> item{step.learning_rate / square_root(items.accumulator)};
        ShortPairs pairs(users, items);

        const Pack product = pruned_product(pairs, step.users.threshold, step.items.threshold);
        const Outcome outcome =
            evaluate(step.loss, values_of(ratings), biases.add_to(product, step, ratings));
        pruned_update(pairs, outcome.slope, step.users.l2, step.items.l2, user, item);

        users.write(step.slow_share * user.squares);
        items.write(step.slow_share * item.squares);
        biases.move<Optimizer::kAdagrad>(step, outcome.slope, user.rate, item.rate);
        tally.add(outcome, count);
        tally.add_lengths(lesser(pairs.lengths(), step.width + BitsOf<Pack>{}), count);
    });
    return tally.totals();
}

}  // namespace
}  // namespace dpmf
