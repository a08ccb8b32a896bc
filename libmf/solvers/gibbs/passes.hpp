// The sampler's work on a block of rows. RatedRows says what each pass is for, and makes its arrays.
#pragma once

#include <cstdint>
#include <vector>

#include "data/pass.hpp"
#include "support/thread_pool.hpp"

namespace dpmf {

struct DrawTerms {
    GibbsStep step;  // the pass sets its pointers and its count
    // A row's random numbers depend on these two and on its number alone.
    uint64_t seed = 0;
    uint64_t half_sweep = 0;
    // A draw keeps this share of the last one's distance from the mean, and has less new noise to match.
    float carry = 0;
};

struct Residuals {
    double sum = 0;
    double squares = 0;
};

// Where each task's rows begin, and where the last ends. Rows with many ratings get tasks of their own.
std::vector<size_t> task_bounds(const RowBlock& block);

void run_gibbs_pass(const RowPass& pass, const RowBlock& block, const Kernels& kernels, ThreadPool& pool);

}  // namespace dpmf
