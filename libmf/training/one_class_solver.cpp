// Loss 12: sum over observed (1 - p.q)^2, plus a times the sum over the rest of (c - p.q)^2.
//
// With one side held, each row of the other has a k x k quadratic. The unobserved pairs enter it as all
// pairs, through the held side's Gram matrix, less the observed ones. Coordinate descent on the quadratic
// handles L1 and --nmf as well.
#include <algorithm>
#include <cmath>
#include <utility>

#include "training/solver.hpp"

namespace dpmf {
namespace {

constexpr int kSweeps = 2;

// The Gram matrix of some rows, with their sum as one more row.
class RowMoments {
public:
    RowMoments(int k, int stride, const Kernels& kernels)
        : k_(k), kernels_(kernels), moments_(Matrix::zeros(k + 1, stride)), pending_(kPendingRows, stride) {}

    void clear() { moments_.clear(); }

    void add(const float* row) {
        std::copy_n(row, pending_.stride(), pending_.row(filled_));
        kernels_.add_scaled(moments_.row(k_), row, 1, k_);
        if (++filled_ == kPendingRows) flush();
    }

    const Matrix& result() {
        flush();
        return moments_;
    }

private:
    static constexpr int kPendingRows = 64;

    void flush() {
        if (filled_ == 0) return;
        kernels_.multiply_add(moments_.data(), {pending_.data(), 1, static_cast<size_t>(pending_.stride())},
                              pending_.data(), k_, std::exchange(filled_, 0), pending_.stride());
    }

    int k_;
    const Kernels& kernels_;
    Matrix moments_;
    Matrix pending_;
    int filled_ = 0;
};

class OneClassSolver : public Solver {
public:
    explicit OneClassSolver(const Workspace& workspace)
        : work_(workspace),
          k_(workspace.options.factors),
          weight_(workspace.options.unobserved_weight),
          target_(workspace.options.unobserved_target) {}

    Totals run_epoch(int /*epoch*/, bool /*slow_only*/) override {
        solve_side(work_.parameters.users, work_.parameters.items);
        return solve_side(work_.parameters.items, work_.parameters.users);
    }

private:
    using Pairs = std::vector<std::pair<int32_t, int32_t>>;

    // The totals are those of the whole model once this side is solved.
    Totals solve_side(Side& side, const Side& held) {
        RowMoments all(k_, held.values.stride(), work_.kernels);
        for (size_t row = 0; row < held.rows(); ++row) all.add(held.values.row(row));
        const Matrix& all_moments = all.result();

        const bool striped = work_.grid.stripes_are_users == (side.role == Role::kUsers);
        const Bins& bins = striped ? work_.grid.stripes : work_.grid.crossings;
        std::vector<Totals> by_bin(bins.count());
        work_.pool.for_each(bins.count(), [&](size_t index, int worker) {
            const auto bin = static_cast<int>(index);
            const Pairs pairs = observed_pairs(bin, striped, worker);
            RowMoments observed(k_, held.values.stride(), work_.kernels);
            auto next = pairs.begin();
            for (int32_t row = bins.begin(bin); row < bins.begin(bin + 1); ++row) {
                const auto first = next;
                observed.clear();
                for (; next != pairs.end() && next->first == row; ++next)
                    observed.add(held.values.row(next->second));
                float* factors = side.values.row(row);
                descend(factors, side, all_moments, observed.result());
                add_loss(by_bin[bin], factors, held, all_moments, {first, next});
            }
        });

        Totals totals{0, 0, work_.rating_count * k_};
        for (const Totals& bin : by_bin) {
            totals.loss += bin.loss;
            totals.error += bin.error;
        }
        return totals;
    }

    // (own row, other row), sorted. A pair is observed or not, so repeats count once.
    Pairs observed_pairs(int bin, bool striped, int worker) {
        const Grid& grid = work_.grid;
        Pairs pairs;
        for (int other = 0; other < (striped ? grid.crossings : grid.stripes).count(); ++other) {
            for (const Rating& rating :
                 work_.blocks.get(striped ? grid.block(bin, other) : grid.block(other, bin), worker)) {
                pairs.emplace_back(grid.stripe_row(rating), grid.crossing_row(rating));
                if (!striped) std::swap(pairs.back().first, pairs.back().second);
            }
        }
        std::ranges::sort(pairs);
        pairs.erase(std::unique(pairs.begin(), pairs.end()), pairs.end());
        return pairs;
    }

    void descend(float* factors, const Side& side, const Matrix& all, const Matrix& observed) const {
        const auto dot = work_.kernels.dot;
        for (int sweep = 0; sweep < kSweeps; ++sweep) {
            for (int d = 0; d < k_; ++d) {
                const float own = (weight_ * all.row(d)[d]) + ((1 - weight_) * observed.row(d)[d]);
                const float fitted = (weight_ * dot(all.row(d), factors, k_)) +
                                     ((1 - weight_) * dot(observed.row(d), factors, k_));
                const float wanted =
                    (weight_ * target_ * all.row(k_)[d]) + ((1 - (weight_ * target_)) * observed.row(k_)[d]);
                float pull = wanted - fitted + (own * factors[d]);
                pull -= std::clamp(pull, -side.l1 / 2, side.l1 / 2);
                if (work_.options.nmf) pull = std::max(pull, 0.0F);
                factors[d] = own + side.l2 > 0 ? pull / (own + side.l2) : 0;
            }
        }
    }

    void add_loss(Totals& totals, const float* factors, const Side& held, const Matrix& all,
                  std::span<const Pairs::value_type> observed) const {
        const auto dot = work_.kernels.dot;
        const double target = target_;
        double unobserved =
            target * ((target * static_cast<double>(held.rows())) - (2 * dot(all.row(k_), factors, k_)));
        for (int d = 0; d < k_; ++d) unobserved += factors[d] * dot(all.row(d), factors, k_);
        double error = 0;
        for (const auto& pair : observed) {
            const double score = dot(factors, held.values.row(pair.second), k_);
            error += (1 - score) * (1 - score);
            unobserved -= (target - score) * (target - score);
        }
        totals.error += error;
        totals.loss += error + (weight_ * unobserved);
    }

    Workspace work_;
    int k_;
    float weight_;
    float target_;
};

}  // namespace

std::unique_ptr<Solver> make_one_class_solver(const Workspace& workspace) {
    return std::make_unique<OneClassSolver>(workspace);
}

}  // namespace dpmf
