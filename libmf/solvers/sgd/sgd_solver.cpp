#include "solvers/sgd/sgd_solver.hpp"

#include <algorithm>
#include <cmath>

#include "pruning/adaptive_rule.hpp"
#include "solvers/regularisation.hpp"
#include "solvers/sgd/pruned_pairs.hpp"
#include "solvers/sgd/svdpp_term.hpp"
#include "solvers/sgd/tiles.hpp"
#include "support/random.hpp"

namespace dpmf {
namespace {

// The rows that BPR ranks a block's ratings against in one epoch.
// A group takes neighbouring rows from a random start. Rows are in random order, so each is a uniform draw
// from the bin, and they cannot collide.
void draw_negatives(const Workspace& workspace, int epoch, const Job& job, std::span<const Rating> ratings,
                    std::vector<int32_t>& negatives) {
    const Grid& grid = workspace.grid;
    Random random(workspace.options.seed, Stream::kNegatives, epoch, job.pairs.block);
    const int32_t first_row = grid.crossings.begin(job.negative_bin);
    const int32_t rows = grid.crossings.size(job.negative_bin);
    negatives.resize(ratings.size());
    for (size_t index = 0; index < ratings.size();) {
        const size_t end = index + (ratings[index].item >> kIdBits) + 1;
        int32_t row = random.below(rows);
        if (grid.crossings.count() == 1) row = grid.crossing_row(ratings[index]) + 1 + random.below(rows - 1);
        for (; index < end; ++index, ++row) negatives[index] = first_row + (row < rows ? row : row - rows);
    }
}

class SgdSolver : public Solver {
public:
    explicit SgdSolver(const Workspace& workspace)
        : work_(workspace),
          adaptive_(
              {.factors = workspace.options.factors,
               // The slow factors have their own rate, which a factor rotated into them would inherit.
               .fixed_factors = workspace.options.twin_learners ? kSlowFactors : 0,
               .epochs = std::max(workspace.options.epochs, workspace.options.planned_epochs.value_or(0)),
               .ratings = workspace.rating_count,
               .tolerance = workspace.options.prune_tolerance,
               .l2 = l2_divisor((workspace.parameters.users.l2 + workspace.parameters.items.l2) / 2)}),
          negatives_(workspace.pool.size()) {
        if (work_.options.model == ModelKind::kSvdpp) svdpp_.emplace(workspace);
    }

    void prune(int epoch) override {
        const Options& options = work_.options;
        Side& users = work_.parameters.users;
        Side& items = work_.parameters.items;
        if (options.prune_rate > 0 && epoch == options.prune_after) {
            const ThresholdSettings settings{.factors = options.factors,
                                             .rate = options.prune_rate,
                                             .rearrange = options.rearrange,
                                             .needs_tails = options.keep_pruned_factors || svdpp_};
            const Thresholds& thresholds = work_.parameters.thresholds.emplace(
                start_threshold_rule(users, items, settings, work_.kernels, work_.pool));
            users.threshold = thresholds.users;
            items.threshold = thresholds.items;
            pruned_.emplace(work_);
        }
        const bool rotated =
            options.prune_adaptive &&
            adaptive_.prune_if_due(epoch, last_error_, users, items, work_.kernels, work_.pool);
        if (!rotated) return;
        for (Side* side : {&users, &items}) {
            // Adam's moments start again in a new basis, and so does their bias correction.
            if (options.optimizer == Optimizer::kAdam) std::ranges::fill(side->states, RowState());
            work_.pool.for_ranges(side->rows(), kRowsPerTask, [&](size_t begin, size_t end) {
                side->measure_norms(begin, end, work_.kernels);
            });
        }
    }

    Totals run_epoch(int epoch) override {
        if (pruned_) pruned_->begin_epoch(make_step(false));
        const Schedule schedule(work_, epoch);
        if (svdpp_ && epoch > 0) svdpp_->update(schedule);

        // As in LibMF, the first epoch trains the slow factors alone, unless there is L1.
        const bool has_l1 = work_.parameters.users.l1 != 0 || work_.parameters.items.l1 != 0;
        const SgdStep step = make_step(epoch == 0 && work_.options.twin_learners && !has_l1);
        const bool bpr = work_.options.is_bpr();
        work_.parameters.norms_are_current =
            pruned_ ? step.extra_terms != ExtraTerms::kAny && !work_.options.keep_pruned_factors
                    : !bpr && tracks_norms(step);
        const std::vector<Totals> by_block =
            work_.remote != nullptr ? train_remotely(work_, step, epoch) : train(schedule, step, epoch);

        Totals totals{};
        for (const Totals& block : by_block) totals += block;
        last_error_ = std::sqrt(totals.loss / static_cast<double>(work_.rating_count));
        return pruned_ ? pruned_->end_epoch(totals) : totals;
    }

    double penalty() override {
        if (pruned_) work_.parameters.norms_are_current ? pruned_->measure_rows() : pruned_->settle();
        return regularisation(work_, Penalised::kOnceARating);
    }

    void settle() override {
        if (pruned_) pruned_->settle();
    }

private:
    std::vector<Totals> train(const Schedule& schedule, const SgdStep& step, int epoch) {
        std::vector<Totals> by_block(work_.grid.block_count());
        schedule.run(work_.pool, work_.options.is_bpr(), [&](const Job& job, int worker) {
            by_block[job.pairs.block] += train(step, epoch, job, worker);
        });
        return by_block;
    }

    Totals train(const SgdStep& step, int epoch, const Job& job, int worker) {
        const std::span<const Rating> ratings = work_.blocks.get(job.pairs, worker);
        if (!work_.options.is_bpr())
            return work_.kernels.train_pointwise(step, ratings.data(), ratings.size());
        draw_negatives(work_, epoch, job, ratings, negatives_[worker]);
        return work_.kernels.train_bpr(step, ratings.data(), negatives_[worker].data(), ratings.size());
    }

    SgdStep make_step(bool slow_only) {
        const Options& options = work_.options;
        Parameters& parameters = work_.parameters;
        // A width that ends inside a vector needs the mask too: SVD++ would pull on the rest of it.
        const bool ends_inside =
            adaptive_.width() < options.factors && adaptive_.width() % work_.kernels.alignment != 0;
        const bool masked = adaptive_.is_ragged() || (svdpp_ && ends_inside);
        const Pruning unless_thresholds = masked ? Pruning::kFixedLengths : Pruning::kNone;
        const Pruning pruning = pruned_ ? pruned_->pruning() : unless_thresholds;
        // An accumulator grows by the mean squared gradient, and LibMF counts its zero padding in that mean.
        // After a cut, a mean over all k learns too fast on noisy ratings, and one over the width too slowly
        // on clean ones.
        const auto factors = static_cast<int>(
            std::lround(std::pow(adaptive_.width(), 0.75) * std::pow(options.factors, 0.25)));
        const int fast_factors = std::max(1, round_up(factors, kSlowFactors) - kSlowFactors);
        constexpr size_t kMostRowsInCache = 1 << 15;
        const bool outgrows_cache = pruning == Pruning::kZeroTails && work_.rows() > kMostRowsInCache;
        const float growth = options.optimizer == Optimizer::kSgd ? 0 : 1;
        return {.users = parameters.users.kernel_view(),
                .items = parameters.items.kernel_view(),
                .width = pruned_ ? pruned_->width() : adaptive_.width(),
                .loss = options.loss,
                .optimizer = options.optimizer,
                .pruning = pruning,
                .extra_terms = extra_terms_of(options),
                .learning_rate = options.step_size(),
                .offset = parameters.offset,
                .slow_share = growth / static_cast<float>(options.twin_learners ? kSlowFactors : factors),
                .fast_share = growth / static_cast<float>(options.twin_learners ? fast_factors : factors),
                .bias_share = growth,
                .twin_learners = options.twin_learners,
                .slow_only = slow_only,
                .non_negative = options.nmf,
                .prefetches = work_.is_sparse() || outgrows_cache};
    }

    Workspace work_;
    AdaptiveRule adaptive_;
    double last_error_ = 0;
    std::optional<PrunedPairs> pruned_;
    std::optional<SvdppTerm> svdpp_;
    std::vector<std::vector<int32_t>> negatives_;
};

}  // namespace

std::unique_ptr<Solver> make_sgd_solver(const Workspace& workspace) {
    return std::make_unique<SgdSolver>(workspace);
}

void trace_updates(const Workspace& workspace, int epoch,
                   const std::function<void(const Rating&, int32_t negative)>& visit) {
    const Parameters& parameters = workspace.parameters;
    const bool bpr = workspace.options.is_bpr();
    const std::vector<int32_t> users = parameters.users.order.id_of_row(parameters.users.rows());
    const std::vector<int32_t> items = parameters.items.order.id_of_row(parameters.items.rows());
    const std::vector<int32_t>& ranked = workspace.options.loss == Loss::kColumnBpr ? users : items;
    const auto visit_row = [&](const Rating& rating, int32_t negative) {
        visit({users[rating.user], items[rating.item & kMaxId], rating.value * parameters.scale}, negative);
    };
    std::vector<int32_t> negatives;
    const Schedule schedule(workspace, epoch);
    for (const Job& job : schedule.jobs()) {
        const std::span<const Rating> ratings = workspace.blocks.get(job.pairs, 0);
        if (bpr) draw_negatives(workspace, epoch, job, ratings, negatives);
        for (size_t index = 0; index < ratings.size(); ++index)
            visit_row(ratings[index], bpr ? ranked[negatives[index]] : -1);
    }
    // A dropped pair changes nothing, so it may stand anywhere.
    for (int block = 0; block < workspace.grid.block_count(); ++block) {
        for (const Rating& rating : workspace.blocks.get(workspace.blocks.dropped(block), 0))
            visit_row(rating, -1);
    }
}

}  // namespace dpmf
