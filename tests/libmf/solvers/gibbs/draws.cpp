// The sampler's draws by themselves, for test_draws.py. It is built once for each vector width, with no flags
// for an instruction set, so that every width runs on any machine.
#include <algorithm>

#include "kernels/dense.hpp"
#include "kernels/gibbs.hpp"
#include "solvers/gibbs/row_draws.cpp"
#include "support/cgroup.cpp"
#include "support/machine.cpp"
#include "support/random_rows.cpp"
#include "support/thread_pool.cpp"

using dpmf::Matrix;

// `means` and `draws` are as RowSampler::draw has them. Returns the new draws' sum of squared errors.
extern "C" double draw_rows(dpmf::GibbsStep* step, int rows, int sweep, float carry, float* means,
                            float* draws) {
    dpmf::Kernels kernels{};
    kernels.alignment = std::max(8, dpmf::kLanes);
    kernels.multiply_add = dpmf::multiply_add;
    kernels.draw_gibbs_rows = dpmf::draw_gibbs_rows;
    kernels.sum_gibbs_errors = dpmf::sum_gibbs_errors;
    dpmf::ThreadPool pool(2);
    dpmf::RowSampler sampler(kernels, pool);
    const size_t size = static_cast<size_t>(rows) * step->stride;
    Matrix own_means(rows, step->stride);
    Matrix own_draws(rows, step->stride);
    std::copy_n(means, size, own_means.data());
    std::copy_n(draws, size, own_draws.data());
    sampler.draw(*step, {0, sweep, dpmf::Role::kUsers}, carry, own_means, own_draws);
    std::copy_n(own_means.data(), size, means);
    std::copy_n(own_draws.data(), size, draws);
    return sampler.sum_squared_errors(*step, own_draws);
}
