// The order of the blocks in an epoch. It is fixed by the seed, and a block waits only for the earlier ones
// that share its rows, so any number of threads gives the bits that one thread would.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "support/thread_pool.hpp"
#include "training/grid.hpp"

namespace dpmf {

struct Job {
    int block;
    int stripe;
    int crossing;
    int negative_bin;  // another crossing that BPR may change, if there is one
};

class Schedule {
public:
    Schedule(const Grid& grid, uint64_t seed, int epoch);

    // Every block once, as one thread runs them.
    [[nodiscard]] const std::vector<Job>& jobs() const { return jobs_; }

    void run(ThreadPool& pool, bool uses_negative_bin,
             const std::function<void(Job, int worker)>& work) const;

private:
    const Grid* grid_;
    std::vector<Job> jobs_;
};

}  // namespace dpmf
