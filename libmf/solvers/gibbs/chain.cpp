#include "solvers/gibbs/chain.hpp"

#include <algorithm>

namespace dpmf {
namespace {

ChainSide copy_side(Side& side, const Side& other, const Workspace& work) {
    const int factors = work.options.factors;
    const int stride = round_up(factors + 1, work.kernels.alignment);
    ChainSide chain{
        side, {side, other, work}, Matrix::zeros(side.rows(), stride), Matrix(side.rows(), stride)};
    for (size_t row = 0; row < side.rows(); ++row) {
        std::copy_n(side.values.row(row), factors, chain.draws.row(row));
        chain.draws.row(row)[factors] = side.biases[row].value;
    }
    return chain;
}

}  // namespace

Chain::Chain(const Workspace& workspace)
    : sides{copy_side(workspace.parameters.users, workspace.parameters.items, workspace),
            copy_side(workspace.parameters.items, workspace.parameters.users, workspace)},
      factors(workspace.options.factors),
      offset(workspace.parameters.offset) {}

GibbsStep Chain::step() const {
    GibbsStep step{};
    step.factors = factors;
    step.stride = sides[kUserSide].draws.stride();
    step.offset = offset;
    step.noise_precision = static_cast<float>(1 / noise);
    return step;
}

double Chain::sum_squared_errors() const {
    // The partners are fetched at random, so they should be the fewer.
    const int side = sides[kUserSide].rated.rows() >= sides[kItemSide].rated.rows() ? kUserSide : kItemSide;
    return sides[side].rated.sum_squared_errors(step(), sides[1 - side].draws, sides[side].draws);
}

}  // namespace dpmf
