// What trains one epoch.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "pruning/threshold_rule.hpp"
#include "training/blocks.hpp"
#include "training/parameters.hpp"
#include "training/schedule.hpp"

namespace dpmf {

// The parts of a fit that a solver works with. The fit outlives it.
struct Workspace {
    const Options& options;
    const Kernels& kernels;
    ThreadPool& pool;
    const Grid& grid;
    Blocks& blocks;
    Parameters& parameters;
    int64_t rating_count;

    // Whether time goes more by the rows than by the ratings.
    [[nodiscard]] bool is_sparse() const {
        return rating_count < 16 * static_cast<int64_t>(parameters.users.rows() + parameters.items.rows());
    }
    [[nodiscard]] Schedule schedule(int epoch) const { return {grid, blocks, options.seed, epoch}; }
};

class Solver {
public:
    Solver() = default;
    virtual ~Solver() = default;
    Solver(const Solver&) = delete;
    Solver& operator=(const Solver&) = delete;

    // `slow_only` is the first epoch of LibMF's twin learners.
    virtual Totals run_epoch(int epoch, bool slow_only) = 0;

    // A solver may leave the parameters stale between epochs. The first brings up to date what the
    // regularisation term reads, and the second everything.
    virtual void measure_rows() {}
    virtual void settle() {}
};

// Losses 0 to 11. It fills `thresholds` when the paper's rule starts.
std::unique_ptr<Solver> make_sgd_solver(const Workspace& workspace, std::optional<Thresholds>& thresholds);

// Loss 12.
std::unique_ptr<Solver> make_one_class_solver(const Workspace& workspace);

// The rows that BPR ranks a block's ratings against in one epoch.
void draw_negatives(const Workspace& workspace, int epoch, const Job& job, std::span<const Rating> ratings,
                    std::vector<int32_t>& negatives);

}  // namespace dpmf
