#include "training/trainer.hpp"

#include <algorithm>
#include <utility>

#include "kernels/dispatch.hpp"
#include "options/option_error.hpp"
#include "solvers/als/als_solver.hpp"
#include "solvers/gibbs/gibbs_solver.hpp"
#include "solvers/one_class/one_class_solver.hpp"
#include "solvers/sgd/sgd_solver.hpp"
#include "support/errors.hpp"
#include "support/numbers.hpp"
#include "training/export.hpp"
#include "training/initialise.hpp"
#include "training/memory_need.hpp"
#include "training/scoring.hpp"

namespace dpmf {
namespace {

std::unique_ptr<Solver> make_solver(const Workspace& workspace) {
    if (workspace.options.is_als()) return make_als_solver(workspace);
    if (workspace.options.is_gibbs()) return make_gibbs_solver(workspace);
    return workspace.options.loss == Loss::kOneClass ? make_one_class_solver(workspace)
                                                     : make_sgd_solver(workspace);
}

bool needs_own_blocks(const Dataset& dataset, Access access, const Options& options) {
    return access == Access::kShared && options.prune_rate > 0 && dataset.remote() == nullptr;
}

Options checked(const Options& options, const Dataset& dataset, Access access) {
    dataset.check_suits(options);
    const auto copied =
        static_cast<double>(needs_own_blocks(dataset, access, options) ? dataset.statistics().count() : 0);
    dataset.require_room(training_bytes(dataset, options) + (copied * sizeof(Rating)), options);
    return options;
}

}  // namespace

Trainer::Trainer(const Dataset& dataset, Access access, const Options& options, const ModelView* initial,
                 ThreadPool& pool)
    : dataset_(dataset),
      options_(checked(options, dataset, access)),
      kernels_(select_kernels(options.simd)),
      own_blocks_(needs_own_blocks(dataset, access, options) ? dataset.blocks().copy() : nullptr),
      parameters_(initial_parameters(dataset, options, initial, kernels_, pool)),
      workspace_{options_,
                 kernels_,
                 pool,
                 dataset.grid(),
                 own_blocks_ ? *own_blocks_ : dataset.blocks(),
                 dataset.events(),
                 dataset.remote(),
                 parameters_,
                 dataset.statistics().count()},
      solver_(make_solver(workspace_)),
      summary_{.scale = dataset.scale(),
               .prepare_seconds = dataset.layout_seconds(),
               .init_seconds = stopwatch_.lap()} {}

Solver& Trainer::solver() {
    require(solver_ != nullptr, "this trainer has finished or failed: make another");
    return *solver_;
}

void Trainer::set_features(Role role, const FeaturesView& features) {
    if (!options_.is_gibbs()) {
        fail({ErrorKind::kConflict, "solver", options_.get("solver"),
              compose("only {solver=gibbs} learns from features")});
    }
    require(epochs_done_ == 0, "features have to be set before the first sweep");
    Side& side = role == Role::kUsers ? parameters_.users : parameters_.items;
    constexpr double kCopiesOfCoefficients = 4;
    const double of_column = kCopiesOfCoefficients * options_.factors * sizeof(double);
    require_memory((static_cast<double>(features.starts.back()) * sizeof(RowFeatures::Entry)) +
                       (static_cast<double>(features.starts.size()) * of_column),
                   "the features", "Give fewer.");
    side.features = RowFeatures(features, side.order);
}

// Times a part of an epoch. One that fails leaves the parameters half changed, and so ends the run.
template <class Work>
void Trainer::advance(const Work& work) {
    Solver& running = solver();
    if (epochs_done_ == options_.epochs) {
        fail({ErrorKind::kConflict, "epochs", options_.get("epochs"),
              compose("this trainer has made all its epochs: give it more with {epochs}")});
    }
    stopwatch_.lap();
    try {
        work(running);
    } catch (...) {
        solver_.reset();
        throw;
    }
    seconds_toward_epoch_ += stopwatch_.lap();
}

void Trainer::prune() {
    advance([&](Solver& solver) { solver.prune(epochs_done_); });
}

Epoch Trainer::step() {
    advance([&](Solver& solver) {
        totals_ = solver.run_epoch(epochs_done_++);
        if (!std::isfinite(totals_.loss)) diverge("the loss is not finite");
    });
    summary_.train_seconds += seconds_toward_epoch_;
    return {
        .index = epochs_done_ - 1,
        .seconds = std::exchange(seconds_toward_epoch_, 0),
        .mean_factors = static_cast<double>(totals_.factors) / static_cast<double>(workspace_.rating_count),
        .train_error = mean_error(totals_.error, workspace_.rating_count)};
}

double Trainer::objective() {
    const float scale = parameters_.scale;
    const float again = options_.loss == Loss::kSquared ? scale : 1;
    return (solver().penalty() * scale * again) + (totals_.loss * (scale * again));
}

void Trainer::prepare_held_out(std::span<Rating> ratings) const {
    check_ratings(ratings, options_.loss, "held-out");
    dataset_.to_rows(ratings);
}

double Trainer::sum_errors(std::span<const Rating> prepared) {
    solver().settle();
    return dpmf::sum_errors(workspace_, prepared);
}

double Trainer::mean_error(double sum, size_t count) const {
    const double mean = sum / static_cast<double>(count) * parameters_.scale;
    return options_.loss == Loss::kSquared ? std::sqrt(mean * parameters_.scale) : mean;
}

OneClassLoss Trainer::one_class_loss(std::span<const Rating> prepared) {
    return {sum_errors(prepared), solver().loss_of_all_pairs() - loss_as_unobserved(workspace_, prepared)};
}

PlainModel Trainer::snapshot() {
    solver().settle();
    dataset_.require_room(model_bytes(dataset_, options_), options_);
    return copy_plain_model(parameters_, options_, workspace_.pool);
}

void Trainer::copy_rows(Role role, std::span<const int32_t> ids, float* rows) {
    solver().settle();
    const RowConverter converter(role == Role::kUsers ? parameters_.users : parameters_.items, parameters_,
                                 options_);
    workspace_.pool.for_ranges(ids.size(), 8 * kRowsPerTask, [&](size_t begin, size_t end) {
        for (size_t index = begin; index < end; ++index)
            converter.write_row_of_id(ids[index], rows + (index * plain_width(options_)));
    });
}

void Trainer::predict(const int32_t* users, const int32_t* items, std::span<float> scores) {
    solver().settle();
    predict_pairs(workspace_, users, items, scores);
}

PlainModel Trainer::finish() {
    stopwatch_.lap();
    solver().settle();
    solver_.reset();
    own_blocks_.reset();
    // Adagrad can damp a blow-up before it overflows, and the model is no better for that.
    constexpr double kWorstRatio = 100;
    const RatingStatistics& statistics = dataset_.statistics();
    const double loss_of_zero = 1 + (statistics.mean_square() / parameters_.scale / parameters_.scale);
    if (options_.has_learning_rate() &&
        totals_.loss > kWorstRatio * loss_of_zero * static_cast<double>(statistics.count())) {
        diverge("the loss is far above that of predicting 0");
    }
    PlainModel model = take_plain_model(parameters_, options_, workspace_.pool);
    summary_.finish_seconds = stopwatch_.lap();
    return model;
}

Summary Trainer::summary() const {
    Summary summary = summary_;
    summary.thresholds = parameters_.thresholds.value_or(Thresholds());
    summary.variances = variances_by_id(parameters_);
    return summary;
}

void diverge(const Options& options, int epoch, const char* symptom, bool is_l2_huge) {
    if (options.is_gibbs()) throw DivergenceError(std::string("the sampler broke down: ") + symptom);
    const bool has_steps = options.has_learning_rate();
    const std::string value = has_steps ? to_text(options.step_size()) : options.get("l2");
    std::string pattern = "training diverged in epoch {} of {}: {}. ";
    pattern += has_steps ? "Lower the learning rate ({learning_rate}) from {}"
                         : "Raise the regularisation ({l2}) from {}";
    if (has_steps && is_l2_huge) pattern += ", or {l2}, which is huge beside these ratings";
    fail({ErrorKind::kDiverged, has_steps ? "learning_rate" : "l2", value,
          compose(pattern, {to_text(epoch), to_text(options.epochs), symptom, value})});
}

void Trainer::diverge(const char* symptom) const {
    dpmf::diverge(options_, epochs_done_, symptom, std::max(parameters_.users.l2, parameters_.items.l2) > 10);
}

}  // namespace dpmf
