// Solves the rows of one side against the other, here or where their events are.
#pragma once

#include <span>
#include <vector>

#include "data/pass.hpp"
#include "support/thread_pool.hpp"

namespace dpmf {

// What is settled before a side's rows are solved.
struct HalfEpoch {
    struct Terms {
        int stride;
        float l2;
        float unobserved_count;
        float relaxation;
        bool needs_whole_gram;  // else its diagonal gives the same gradient
    };

    Terms terms;
    const Matrix& fixed;
    const Matrix& weighted_gram;
    std::span<const float> unobserved_curvature;
    std::span<const float> event_curvature;
    std::span<const float> scales;  // that the moving side's columns still have to take, if any
};

struct RowLoss {
    float loss;
    float error;
};

class RowSolver {
public:
    RowSolver(const HalfEpoch& half, const EventRows& events, size_t longest_row, const Kernels& kernels,
              int threads);

    // For up to kRowsPerBlock rows. `losses` gets one for each.
    void solve(Matrix& rows, size_t begin, size_t end, int worker, RowLoss* losses);

private:
    struct Scratch {
        Matrix pulls;
        Floats of_row;
    };

    const HalfEpoch& half_;
    AlsStep step_;
    size_t longest_row_;
    const Kernels& kernels_;
    std::vector<Scratch> scratch_;
};

// The two ends of a pass.
std::vector<RowLoss> solve_remotely(const HalfEpoch& half, Role role, Matrix& rows,
                                    const RemoteRatings& remote);
void run_als_pass(const RowPass& pass, const RowBlock& block, const Kernels& kernels, ThreadPool& pool);

}  // namespace dpmf
