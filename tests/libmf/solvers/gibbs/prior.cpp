// The draws of a side's prior by themselves, for test_draws.py.
#define DPMF_LANES 4
#include "kernels/dense.hpp"
#include "solvers/gibbs/distributions.cpp"
#include "solvers/gibbs/row_prior.cpp"
#include "solvers/gibbs/tall.cpp"
#include "support/cgroup.cpp"
#include "support/machine.cpp"
#include "support/thread_pool.cpp"

using dpmf::Matrix;

// Runs the prior's own chain on fixed rows of 3 numbers, in a stride of 8. Its pattern has 3 columns in the
// same stride, and it is given one feature more. Each sweep adds a precision and all the rows' prior means.
extern "C" void draw_priors(const float* rows, const float* pattern, const float* feature, int count,
                            int sweeps, double* precisions, float* centres) {
    constexpr int kWidth = 3;
    constexpr int kStride = 8;
    dpmf::Kernels kernels{};
    kernels.alignment = kStride;
    kernels.add_scaled = dpmf::add_scaled;
    kernels.multiply_add = dpmf::multiply_add;
    kernels.multiply_part = dpmf::multiply_part;
    dpmf::ThreadPool pool(1);
    const auto copy_of = [&](const float* values) {
        Matrix matrix(count, kStride);
        std::copy_n(values, count * kStride, matrix.data());
        return matrix;
    };
    dpmf::RowFeatures given;
    given.columns.resize(1);
    given.groups = {0};
    for (int row = 0; row < count; ++row) given.columns[0].push_back({row, feature[row]});

    dpmf::RowPrior prior({copy_of(pattern), 3}, given, kWidth, {kernels, pool});
    const Matrix fixed = copy_of(rows);
    Matrix drawn(count, kStride);
    for (int sweep = 0; sweep < sweeps; ++sweep) {
        prior.draw(fixed, drawn, dpmf::Random(0, dpmf::Stream::kPriorDraws, sweep));
        precisions = std::copy_n(prior.precision().data(), kWidth * kWidth, precisions);
        centres = std::copy_n(drawn.data(), count * kStride, centres);
    }
}
