#include "training/memory_need.hpp"

#include <algorithm>

#include "kernels/dispatch.hpp"
#include "solvers/gibbs/gibbs_solver.hpp"
#include "training/initialise.hpp"

namespace dpmf {
namespace {

// Doubles, since their products can pass any integer.
struct RunSize {
    RunSize(const Dataset& dataset, const Options& options)
        : options(options),
          kernels(select_kernels(options.simd)),
          users(static_cast<double>(dataset.users().rows())),
          items(static_cast<double>(dataset.items().rows())),
          ratings(static_cast<double>(dataset.statistics().count())),
          threads(options.thread_count()) {}

    [[nodiscard]] double rows() const { return users + items; }
    [[nodiscard]] double larger_side() const { return std::max(users, items); }

    // These are in bytes.
    [[nodiscard]] double row_of(int columns) const {
        return static_cast<double>(round_up(columns, kernels.alignment)) * sizeof(float);
    }
    [[nodiscard]] double row() const { return row_of(options.factors); }
    [[nodiscard]] double square() const { return options.factors * row(); }

    const Options& options;
    const Kernels& kernels;
    double users;
    double items;
    double ratings;
    double threads;
};

// Adagrad's accumulators, for the twin learners too, are in the RowState.
double state_bytes(const RunSize& run) {
    const Options& options = run.options;
    double of_row = sizeof(RowState) + (options.has_biases() ? sizeof(Bias) : 0);
    if (options.has_moments()) of_row += 2 * run.row();
    if (options.prunes()) of_row += sizeof(uint16_t);
    if (options.prune_rate > 0) of_row += sizeof(NarrowRow);
    const double svdpp = options.model == ModelKind::kSvdpp ? (run.users + (2 * run.items)) * run.row() : 0;
    return (run.rows() * of_row) + svdpp;
}

double sgd_bytes(const RunSize& run) {
    constexpr double kSquaresToRotate = 7;
    return run.options.prune_adaptive ? kSquaresToRotate * run.square() : 0;
}

// A thread has two squares, the partners of a bin, and a mark for each row of the other side.
double one_class_bytes(const RunSize& run, const Grid& grid) {
    const auto of_side = [&](const Bins& bins, double other_rows) {
        const double indices = (run.ratings / bins.count()) + other_rows;
        return std::min<double>(run.threads, bins.count()) *
               ((2 * run.square()) + (indices * sizeof(int32_t)));
    };
    return (2 * run.square()) +
           std::max(of_side(grid.user_bins(), run.items), of_side(grid.item_bins(), run.users));
}

// The Gram matrices with their parts or their eigenvectors, and a thread's block of rows and longest row.
double als_bytes(const RunSize& run, const EventMatrix& events) {
    constexpr double kRowsOfThread = 256;
    const double squares = 2 + std::clamp(run.larger_side() / (16 * run.options.factors), 3.0, 64.0);
    const double longest = 2 * static_cast<double>(events.longest_row()) * sizeof(float);
    return (squares * run.square()) + (run.threads * ((kRowsOfThread * run.row()) + longest));
}

// A draw, its means and the pattern features. Finding a side's features takes as much again on one side.
double gibbs_bytes(const RunSize& run) {
    constexpr double kSharedSquares = 48;
    constexpr double kBytesOfVariances = 12;
    const int factors = run.options.factors;
    const auto pattern_row = [&](double own, double other) {
        return run.row_of(2 + count_pattern_components(static_cast<size_t>(own), static_cast<size_t>(other),
                                                       static_cast<size_t>(run.ratings), factors));
    };
    const double of_users = pattern_row(run.users, run.items);
    const double of_items = pattern_row(run.items, run.users);
    const double patterns = std::max((run.users + run.larger_side()) * of_users,
                                     (run.users * of_users) + ((run.items + run.larger_side()) * of_items));
    const double scratch = static_cast<double>(gibbs_scratch_size(factors, run.kernels)) * sizeof(float);
    return (run.rows() * ((2 * run.row_of(factors + 1)) + kBytesOfVariances)) + patterns +
           (kSharedSquares * run.square()) + (std::min(run.threads, run.larger_side()) * scratch);
}

double solver_bytes(const RunSize& run, const Dataset& dataset) {
    if (run.options.is_als()) return als_bytes(run, *dataset.events());
    if (run.options.is_gibbs()) return gibbs_bytes(run);
    return run.options.loss == Loss::kOneClass ? one_class_bytes(run, dataset.grid()) : sgd_bytes(run);
}

}  // namespace

double training_bytes(const Dataset& dataset, const Options& options) {
    const RunSize run(dataset, options);
    // The solver has gone by the time that the rows spread out to their ids.
    const double while_solving =
        (run.rows() * run.row_of(widest_stride(dataset, options, run.kernels))) + solver_bytes(run, dataset);
    return state_bytes(run) + std::max(while_solving, model_bytes(dataset, options));
}

double model_bytes(const Dataset& dataset, const Options& options) {
    const RunSize run(dataset, options);
    const auto ids = static_cast<double>(dataset.users().ids() + dataset.items().ids());
    return std::max(run.rows() * run.row(), ids * plain_width(options) * sizeof(float));
}

}  // namespace dpmf
