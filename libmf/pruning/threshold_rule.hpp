// The paper's rule, up to the point where the kernels take over with Algorithms 2 and 3.
#pragma once

#include <cstdint>
#include <vector>

#include "kernels/kernels.hpp"
#include "pruning/factors.hpp"
#include "support/thread_pool.hpp"

namespace dpmf {

// Equations 7 and 8: the T for which a share `rate` of N(mean, deviation^2) lies in (-T, T).
double threshold_for_rate(double mean, double deviation, double rate);

struct Thresholds {
    float users = 0;
    float items = 0;
    std::vector<double> joint_sparsity;  // of each factor, before rearranging
    std::vector<int32_t> order;          // new column j is old column order[j]
};

struct ThresholdSettings {
    int factors;
    double rate;
    bool rearrange;
    bool needs_tails;  // whether anything reads a row past its first insignificant factor
};

// Sets the thresholds, and rearranges the columns if asked. Unless they are needed, tails are left as junk.
Thresholds start_threshold_rule(Factors& users, Factors& items, const ThresholdSettings& settings,
                                const Kernels& kernels, ThreadPool& pool);

}  // namespace dpmf
