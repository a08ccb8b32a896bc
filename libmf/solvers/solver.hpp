// What the Trainer asks of a solver, and what it lends it.
#pragma once

#include "data/blocks.hpp"
#include "data/event_matrix.hpp"
#include "data/pass.hpp"
#include "solvers/parameters.hpp"

namespace dpmf {

// The Trainer outlives its solver, and so do these.
struct Workspace {
    const Options& options;
    const Kernels& kernels;
    ThreadPool& pool;
    const Grid& grid;
    Blocks& blocks;  // shared with other runs, and so not to be repacked, unless prune_rate is above 0
    const EventMatrix* events;    // in their place, for the solvers of whole rows
    const RemoteRatings* remote;  // if it is not null it has the ratings, and those two have none
    Parameters& parameters;
    int64_t rating_count;

    [[nodiscard]] size_t rows() const { return parameters.users.rows() + parameters.items.rows(); }
    [[nodiscard]] bool is_sparse() const { return dpmf::is_sparse(rating_count, rows()); }
};

// Epochs count from 0, and sums are in the Dataset's scaled units.
class Solver {
public:
    Solver() = default;
    virtual ~Solver() = default;
    Solver(const Solver&) = delete;
    Solver& operator=(const Solver&) = delete;

    // Gives up the factors that this epoch and the later ones can do without, if it is time to.
    virtual void prune(int /*epoch*/) {}

    virtual Totals run_epoch(int epoch) = 0;

    // The regularisation's part of the objective.
    virtual double penalty() = 0;

    // For coordinate descent: what the loss would be if no pair were observed.
    [[nodiscard]] virtual double loss_of_all_pairs() const { return 0; }

    // A solver may leave the parameters stale between epochs. This brings them up to date.
    virtual void settle() {}
};

}  // namespace dpmf
