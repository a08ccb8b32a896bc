// One run of training on a Dataset, an epoch at a time. Its caller has the loop:
//
//     while (more_is_wanted) {
//         trainer.prune();
//         trainer.step();
//     }
//     model = trainer.finish();
#pragma once

#include <cmath>
#include <memory>
#include <optional>
#include <span>

#include "data/dataset.hpp"
#include "solvers/solver.hpp"
#include "support/plain_model.hpp"
#include "training/export.hpp"

namespace dpmf {

// The errors are in the loss's own metric, and in the ratings' units. NaN is for what was not measured.
struct Epoch {
    int32_t index = -1;
    double seconds = 0;       // with the pruning before it
    double mean_factors = 0;  // used by a rating
    double train_error = NAN;
    double validation_error = NAN;
    double objective = NAN;
};

// Loss 12's two sums, the second with its weight.
struct OneClassLoss {
    double observed;
    double unobserved;
};

// What a run leaves beside its model.
struct Summary {
    double scale = 0;
    double prepare_seconds = 0;
    double init_seconds = 0;
    double train_seconds = 0;
    double finish_seconds = 0;
    Thresholds thresholds{};  // empty until the paper's rule starts
    Variances variances{};    // empty but for the Gibbs sampler
};

// Throws the error of a run that broke down in this epoch, counted from 1.
[[noreturn]] void diverge(const Options& options, int epoch, const char* symptom, bool is_l2_huge = false);

// The paper's rule repacks the ratings, so it works on a copy of a Dataset that other runs may use.
enum class Access : uint8_t { kShared, kExclusive };

// Once it has finished, or an epoch has failed, every call but summary() throws.
class Trainer {
public:
    // `dataset` and `pool` must outlive it. `initial` is a warm start, and may be null.
    Trainer(const Dataset& dataset, Access access, const Options& options, const ModelView* initial,
            ThreadPool& pool);
    Trainer(const Trainer&) = delete;
    Trainer& operator=(const Trainer&) = delete;

    // Side information for the Gibbs sampler's prior, before the first epoch.
    void set_features(Role role, const FeaturesView& features);

    // Sets the paper's thresholds, or makes the adaptive rule's cut, if that is due before the next epoch.
    void prune();

    // Trains one epoch. The objective and a validation error cost extra, and are left to the caller.
    Epoch step();

    [[nodiscard]] double objective();

    // Checks held-out ratings, and turns them in place into what sum_errors() takes.
    void prepare_held_out(std::span<Rating> ratings) const;
    [[nodiscard]] double sum_errors(std::span<const Rating> prepared);
    [[nodiscard]] double mean_error(double sum, size_t count) const;

    // For coordinate descent: of the training pairs, and as if these held-out pairs were the observed ones.
    [[nodiscard]] OneClassLoss one_class_loss() const {
        return {totals_.error, totals_.loss - totals_.error};
    }
    [[nodiscard]] OneClassLoss one_class_loss(std::span<const Rating> prepared);

    // These three give what finish() would, were it called now: all of it, some of its rows, or its scores.
    [[nodiscard]] PlainModel snapshot();
    void copy_rows(Role role, std::span<const int32_t> ids, float* rows);
    void predict(const int32_t* users, const int32_t* items, std::span<float> scores);

    PlainModel finish();

    [[nodiscard]] Summary summary() const;
    [[nodiscard]] const Workspace& workspace() const { return workspace_; }

private:
    Solver& solver();
    template <class Work>
    void advance(const Work& work);
    [[noreturn]] void diverge(const char* symptom) const;

    Stopwatch stopwatch_;
    const Dataset& dataset_;
    const Options options_;
    const Kernels& kernels_;
    std::unique_ptr<Blocks> own_blocks_;
    Parameters parameters_;
    Workspace workspace_;
    std::unique_ptr<Solver> solver_;
    int epochs_done_ = 0;
    Totals totals_{};
    double seconds_toward_epoch_ = 0;
    Summary summary_;
};

}  // namespace dpmf
