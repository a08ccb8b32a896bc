// Half a sweep: every row of one side is drawn from its conditional, given the other side and its prior.
#pragma once

#include <cstdint>
#include <vector>

#include "data/row_order.hpp"
#include "kernels/kernels.hpp"
#include "support/matrix.hpp"
#include "support/thread_pool.hpp"

namespace dpmf {

// A row's random numbers depend on these and on its number alone.
struct DrawKey {
    uint64_t seed;
    int sweep;
    Role role;
};

class RowSampler {
public:
    RowSampler(const Kernels& kernels, ThreadPool& pool)
        : kernels_(kernels), pool_(pool), scratch_(pool.size()) {}

    // `means` goes in as the prior means, and comes out as the conditional ones. With a `carry` other than 0
    // a draw keeps that share of the last one's distance from the mean, and has less new noise to match.
    void draw(const GibbsStep& step, const DrawKey& key, float carry, Matrix& means, Matrix& draws);

    [[nodiscard]] double sum_squared_errors(const GibbsStep& step, const Matrix& rows);

private:
    float* scratch_of(int worker, const GibbsStep& step);

    const Kernels& kernels_;
    ThreadPool& pool_;
    std::vector<Matrix> scratch_;
};

}  // namespace dpmf
