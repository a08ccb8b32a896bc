// The order of the blocks in an epoch. It is fixed by the seed, and a block waits only for the earlier ones
// that share its rows, so any number of threads gives the bits that one thread would.
#pragma once

#include <cstdint>
#include <functional>
#include <utility>
#include <vector>

#include "solvers/solver.hpp"

namespace dpmf {

struct Job {
    BlockRange pairs;
    int stripe;
    int place;         // of the stripe among those that run at once, counted as the columns are
    int columns;       // the crossing, or the part of it, whose rows the job changes
    int negative_bin;  // another crossing that BPR may change, if there is one
};

// Which crossing each turn of an epoch stands for.
std::vector<int32_t> crossings_by_turn(const Grid& grid, uint64_t seed, int epoch);

void for_each_block_in_order(const Grid& grid, const std::function<void(int stripe, int turn)>& visit);

class Schedule {
public:
    Schedule(const Workspace& workspace, int epoch);
    Schedule(std::vector<Job> jobs, int stripes, int columns)
        : stripes_(stripes), columns_(columns), jobs_(std::move(jobs)) {}

    // Every kept pair once, as one thread runs them.
    [[nodiscard]] const std::vector<Job>& jobs() const { return jobs_; }

    void run(ThreadPool& pool, bool uses_negative_bin,
             const std::function<void(const Job&, int worker)>& work) const;

    // The ratings of the epoch over those on its critical path: how many threads it can keep busy.
    [[nodiscard]] double parallelism(bool uses_negative_bin) const;

private:
    int stripes_;
    int columns_;
    std::vector<Job> jobs_;
};

}  // namespace dpmf
