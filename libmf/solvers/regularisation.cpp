#include "solvers/regularisation.hpp"

#include <algorithm>
#include <cmath>

namespace dpmf {
namespace {

double bias_penalty(const Bias& bias) { return bias.l2 * bias.value * bias.value; }

double row_penalty(const Workspace& workspace, const Side& side, size_t row) {
    const auto dot = workspace.kernels.dot;
    const float* factors = side.values.row(row);
    const int length = predicting_length(side, row, workspace.options);
    double squares = dot(factors, factors, length);
    if (const float* sums = side.svdpp_sums()) {
        const float* centre = sums + (row * side.values.stride());
        squares += dot(centre, centre, length) - (2 * dot(centre, factors, length));
    }
    double penalty = side.l2 * squares;
    for (int d = 0; side.l1 > 0 && d < length; ++d) penalty += side.l1 * std::abs(factors[d]);
    if (!side.biases.empty()) penalty += bias_penalty(side.biases[row]);
    return penalty;
}

// The same for a range of rows, once a rating, in the usual case: it then reads no factor.
double penalty_from_norms(const Side& side, size_t begin, size_t end) {
    double squares = 0;
    for (size_t row = begin; row < end; ++row) {
        const RowState& state = side.states[row];
        squares += static_cast<double>(state.slow_norm + state.fast_norm) * side.counts[row];
    }
    double of_biases = 0;
    for (size_t row = begin; row < std::min(end, side.biases.size()); ++row) {
        of_biases += bias_penalty(side.biases[row]) * side.counts[row];
    }
    return (side.l2 * squares) + of_biases;
}

}  // namespace

double regularisation(const Workspace& workspace, Penalised penalised) {
    double total = 0;
    for (const Side* side : {&workspace.parameters.users, &workspace.parameters.items}) {
        total += workspace.pool.sum_ranges(side->rows(), kRowsPerTask, [&](size_t begin, size_t end) {
            if (workspace.parameters.norms_are_current) return penalty_from_norms(*side, begin, end);
            double sum = 0;
            for (size_t row = begin; row < end; ++row) {
                sum += row_penalty(workspace, *side, row) *
                       (penalised == Penalised::kOnceARating ? side->counts[row] : 1);
            }
            return sum;
        });
    }
    return total;
}

}  // namespace dpmf
