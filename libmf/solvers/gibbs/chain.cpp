#include "solvers/gibbs/chain.hpp"

#include <algorithm>

namespace dpmf {
namespace {

ChainSide copy_side(Side& side, const Workspace& work) {
    const int factors = work.options.factors;
    const int stride = round_up(factors + 1, work.kernels.alignment);
    ChainSide chain{side,
                    {work.events->rows(side.order.role), side.rows()},
                    Matrix::zeros(side.rows(), stride),
                    Matrix(side.rows(), stride)};
    for (size_t row = 0; row < side.rows(); ++row) {
        std::copy_n(side.values.row(row), factors, chain.draws.row(row));
        chain.draws.row(row)[factors] = side.biases[row].value;
    }
    return chain;
}

}  // namespace

Chain::Chain(const Workspace& workspace)
    : sides{copy_side(workspace.parameters.users, workspace),
            copy_side(workspace.parameters.items, workspace)},
      factors(workspace.options.factors),
      offset(workspace.parameters.offset) {}

GibbsStep Chain::step_of(int side, const float* prior_precision) const {
    const Matrix& fixed = sides[1 - side].draws;
    return {.ratings = sides[side].rated.ratings,
            .rating_count = sides[side].rated.total(),
            .fixed = fixed.data(),
            .factors = factors,
            .stride = fixed.stride(),
            .offset = offset,
            .prior_precision = prior_precision,
            .noise_precision = static_cast<float>(1 / noise),
            .l2_a_rating = 0};
}

double Chain::sum_squared_errors(RowSampler& sampler) const {
    // The partners are fetched at random, so they should be the fewer.
    const int side = sides[kUserSide].rated.rows >= sides[kItemSide].rated.rows ? kUserSide : kItemSide;
    return sampler.sum_squared_errors(step_of(side, nullptr), sides[side].draws);
}

}  // namespace dpmf
