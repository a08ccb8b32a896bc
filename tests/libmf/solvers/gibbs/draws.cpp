// The sampler's draws by themselves, for test_draws.py. It is built once for each vector width, with no flags
// for an instruction set, so that every width runs on any machine.
#include <numeric>

#include "kernels/dense.hpp"
#include "kernels/gibbs.hpp"
#include "solvers/gibbs/passes.cpp"
#include "support/cgroup.cpp"
#include "support/machine.cpp"
#include "support/random_rows.cpp"
#include "support/thread_pool.cpp"

using dpmf::PassArray;
using dpmf::PassKind;

// `means` and `draws` are as RatedRows::draw has them. Returns the new draws' sum of squared errors.
extern "C" double draw_rows(const dpmf::GibbsStep* step, int row_count, int partner_rows, int sweep,
                            float carry, float* means, float* draws) {
    dpmf::Kernels kernels{};
    kernels.alignment = std::max(8, dpmf::kLanes);
    kernels.multiply_add = dpmf::multiply_add;
    kernels.draw_gibbs_rows = dpmf::draw_gibbs_rows;
    kernels.sum_gibbs_errors = dpmf::sum_gibbs_errors;
    dpmf::ThreadPool pool(2);
    const size_t rows = row_count;
    const dpmf::RowBlock block{step->ratings, 0, rows, static_cast<size_t>(partner_rows)};
    const auto run = [&](PassKind kind, std::vector<PassArray> own, std::vector<PassArray> shared) {
        dpmf::run_gibbs_pass({kind, dpmf::Role::kUsers, own, shared}, block, kernels, pool);
    };
    const auto array = [&](const float* values, size_t count) {
        return PassArray{const_cast<float*>(values), count, step->stride * sizeof(float)};
    };

    const dpmf::DrawTerms terms{*step, 0, 2 * static_cast<uint64_t>(sweep), carry};
    const PassArray fixed = array(step->fixed, partner_rows);
    run(PassKind::kGibbsDraws, {array(means, rows), array(draws, rows)},
        {PassArray::of(&terms, 1), fixed, array(step->prior_precision, step->factors + 1)});
    std::vector<double> errors(rows);
    run(PassKind::kGibbsErrors, {array(draws, rows), PassArray::of(errors.data(), rows)},
        {PassArray::of(step, 1), fixed});
    return std::accumulate(errors.begin(), errors.end(), 0.0);
}
