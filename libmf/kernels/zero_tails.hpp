// The paper's rule on rows that are zero from their first insignificant factor on, for Adagrad and plain SGD.
//
// The product then needs no mask and no length, and the update's mask is p * q != 0. Nearly every pair ends
// within the first cache line of its rows, so a batch is straight code over that line.
#pragma once

#include "kernels/breaks.hpp"
#include "kernels/losses.hpp"
#include "kernels/square_sums.hpp"

namespace dpmf {
namespace {

// A Pair of algorithms.hpp, for its factors from `begin` to `end`.
struct ZeroTailPair {
    using Factors = Vec;

    template <class Body>
    DPMF_INLINE void for_each_factor(const Body& body) {
#pragma GCC unroll 4
        for (ptrdiff_t t = begin; t < end; t += kLanes) body(t, load(p + t), load(q + t));
    }

    DPMF_INLINE static AllLanes break_if(int /*t*/, Mask<Vec> /*insignificant*/) { return {}; }

    template <class Body>
    DPMF_INLINE void for_each_factor_before_break(const Body& body) {
#pragma GCC unroll 4
        for (ptrdiff_t t = begin; t < end; t += kLanes) {
            Vec of_p = load_once(p + t);
            Vec of_q = load_once(q + t);
            const Mask<Vec> active = is_nonzero(of_p * of_q);
            body(t, of_p, of_q, active);
            store(p + t, of_p);
            store(q + t, of_q);
            *used = active.count_into(*used);
            watch->add(active, of_p, of_q);
        }
    }

    float* p;
    float* q;
    ptrdiff_t begin;
    ptrdiff_t end;
    BreakWatch* watch = nullptr;  // these two are for the update
    BitsOf<Vec>* used = nullptr;  // a count of the factors, by lane
};

template <bool kTwinLearners>
class ZeroTailKernel {
public:
    DPMF_PASS static Totals run(const SgdStep& step, const Rating* ratings, size_t count) {
        ZeroTailKernel kernel(step);
        BatchCursor cursor(ratings, count);
        Batch batches[2];
        Batch* next = &batches[0];
        Batch* other = &batches[1];
        for (kernel.locate(*next, cursor); next->count > 0;) {
            Batch& batch = *next;
            next = other;
            other = &batch;
            const bool reaches_on = kernel.begin(batch);
            // This needs nothing from `begin`, and so fills the wait for its sums, roots and divisions.
            kernel.locate(*next, cursor);
            const unsigned long_lanes = __builtin_expect(reaches_on, 0) ? kernel.add_long_products(batch) : 0;
            kernel.plan(batch);
            bool breaks = kernel.update(batch);
            if (long_lanes != 0) [[unlikely]]
                breaks |= kernel.update_long(batch, long_lanes);
            if (breaks) [[unlikely]]
                cut_rows(kernel.step_, batch.ratings, batch.count);
        }
        kernel.add_factors(kernel.used_);
        return kernel.loss_sum_.totals();
    }

private:
    // The part of the line that every pair goes through. A fourth short vector costs more than it saves.
    static constexpr int kLine = kLanes == 1 ? 1 : lesser(3 * kLanes, kLineFloats);

    struct Batch {
        float* p[kBatch];
        float* q[kBatch];
        const Rating* ratings;  // padded
        int count;
        Rating spare[kBatch];
    };

    explicit ZeroTailKernel(const SgdStep& step) : step_(step) {}

    [[nodiscard]] DPMF_INLINE ptrdiff_t sums_offset() const { return step_.users.stride - kLineFloats; }

    DPMF_INLINE void prefetch(const Batch& batch) const {
        end_pass();
#pragma GCC unroll 8
        for (int lane = 0; lane < kBatch; ++lane) {
            for (ptrdiff_t line = 0; line < 2; ++line) {
                __builtin_prefetch(batch.p[lane] + (line * sums_offset()));
                __builtin_prefetch(batch.q[lane] + (line * sums_offset()));
            }
        }
    }

    // Past the last batch, the count is 0.
    DPMF_INLINE void locate(Batch& batch, BatchCursor& cursor) const {
        batch.count = 0;
        if (!cursor.advance()) return;
        batch.count = cursor.size();
        const Rating* ratings = batch.ratings = padded(cursor.ratings(), cursor.size(), batch.spare);
        const size_t stride = step_.users.stride;
        float* const users = step_.users.factors;
        float* const items = step_.items.factors;
#pragma GCC unroll 8
        for (int lane = 0; lane < kBatch; ++lane) {
            batch.p[lane] = users + (static_cast<uint32_t>(ratings[lane].user) * stride);
            batch.q[lane] = items + (item_of(ratings[lane]) * stride);
        }
        if (step_.prefetches) [[unlikely]]
            prefetch(batch);
        end_pass();
    }

    // Takes the step sizes, and the products over the first line. Returns whether some pair fills that line.
    DPMF_INLINE bool begin(const Batch& batch) {
        const ptrdiff_t offset = sums_offset();
        users_.begin([&](int lane) DPMF_INLINE_LAMBDA { return batch.p[lane] + offset; });
        items_.begin([&](int lane) DPMF_INLINE_LAMBDA { return batch.q[lane] + offset; });
        end_pass();
        BitsOf<Vec> reached{};
        product_ = sum_each([&](int lane) DPMF_INLINE_LAMBDA {
            ZeroTailPair pair{batch.p[lane], batch.q[lane], 0, kLine};
            reached |= bits(load(pair.p + kLine - kLanes) * load(pair.q + kLine - kLanes));
            return pruned_product(pair, step_.users.threshold, step_.items.threshold);
        });
        return is_nonzero(__builtin_bit_cast(Vec, reached)).has_last();
    }

    // Returns a bit for each lane whose pair goes past the first line.
    DPMF_PASS unsigned add_long_products(const Batch& batch) {
        unsigned long_lanes = 0;
        int longest = 0;
#pragma GCC unroll 8
        for (int lane = 0; lane < kBatch; ++lane) {
            const int length = pair_length(step_, batch.ratings[lane]);
            long_lanes |= static_cast<unsigned>(length > kLine) << lane;
            longest = greater(longest, length);
        }
        long_lanes &= (1U << batch.count) - 1;
        longest_ = longest;
        for (unsigned lanes = long_lanes; lanes != 0; lanes &= lanes - 1) {
            const int lane = __builtin_ctz(lanes);
            ZeroTailPair pair{batch.p[lane], batch.q[lane], kLine, longest};
            const float rest = sum(pruned_product(pair, step_.users.threshold, step_.items.threshold));
            product_ += load<BitsOf<Pack>>(kLaneNumbers) == lane ? splat<Pack>(rest) : Pack{};
        }
        return long_lanes;
    }

    // From the products to the errors. Other losses and biases stay out of line, where they cost no
    // registers.
    DPMF_INLINE void plan(const Batch& batch) {
        if (step_.loss != Loss::kSquared || step_.users.biases != nullptr) return plan_any(batch);
        aim(evaluate(Loss::kSquared, into_lanes(batch.ratings, kBatch).values, product_), batch.count);
    }

    DPMF_PASS void plan_any(const Batch& batch) {
        const Outcome outcome = evaluate(step_.loss, into_lanes(batch.ratings, kBatch).values,
                                         biases_.add_to(product_, step_, batch.ratings));
        aim(outcome, batch.count);
        biases_.move<Optimizer::kAdagrad>(step_, outcome.slope, Pack{}, Pack{});
    }

    DPMF_INLINE void aim(const Outcome& outcome, int count) {
        users_.aim(outcome.slope);
        items_.aim(outcome.slope);
        loss_sum_.add(outcome, count);
    }

    DPMF_INLINE void move(ZeroTailPair pair, ptrdiff_t lane, ptrdiff_t offset) const {
        SquareSumsRow<kTwinLearners> user(users_, lane, pair.p + offset);
        SquareSumsRow<kTwinLearners> item(items_, lane, pair.q + offset);
        pruned_update(pair, user, item);
        user.finish();
        item.finish();
    }

    // These two return whether a row may have to be cut.
    DPMF_INLINE bool update(const Batch& batch) {
        end_pass();
        BreakWatch watch = idle_watch_;
        BitsOf<Vec> used = used_;
        const ptrdiff_t offset = sums_offset();
        const int count = batch.count;
#pragma GCC unroll 8
        for (ptrdiff_t lane = 0; lane < kBatch; ++lane) {
            move({batch.p[lane], batch.q[lane], 0, kLine, &watch, &used}, lane, offset);
            if (lane + 1 == count) break;
        }
        used_ = used;
        return watch.has_seen_break();
    }

    DPMF_PASS bool update_long(const Batch& batch, unsigned lanes) {
        BreakWatch watch = idle_watch_;
        BitsOf<Vec> used{};
        for (; lanes != 0; lanes &= lanes - 1) {
            const int lane = __builtin_ctz(lanes);
            move({batch.p[lane], batch.q[lane], kLine, longest_, &watch, &used}, lane, sums_offset());
        }
        add_factors(used);
        return watch.has_seen_break();
    }

    DPMF_INLINE void add_factors(BitsOf<Vec> used) { loss_sum_.add_factors(total(used)); }

    const SgdStep step_;
    const BreakWatch idle_watch_{step_};
    SquareSumsBatch<kTwinLearners> users_{step_, step_.users};
    SquareSumsBatch<kTwinLearners> items_{step_, step_.items};
    BatchBiases biases_;
    LossSum loss_sum_{step_.loss};
    Pack product_{};
    BitsOf<Vec> used_{};
    int longest_ = 0;  // of the batch's pairs, where one is long
};

}  // namespace
}  // namespace dpmf
