#include "training/measure.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "support/random.hpp"
#include "training/implicit_feedback.hpp"

namespace dpmf {
namespace {

double bias_penalty(const Bias& bias) { return bias.l2 * bias.value * bias.value; }

double row_penalty(const Workspace& workspace, const Side& side, size_t row) {
    const auto dot = workspace.kernels.dot;
    const float* factors = side.values.row(row);
    const int length = predicting_length(side, row, workspace.options);
    double squares = dot(factors, factors, length);
    if (const float* sums = implicit_sums(side)) {
        const float* centre = sums + (row * side.values.stride());
        squares += dot(centre, centre, length) - (2 * dot(centre, factors, length));
    }
    double penalty = side.l2 * squares;
    for (int d = 0; side.l1 > 0 && d < length; ++d) penalty += side.l1 * std::abs(factors[d]);
    if (!side.biases.empty()) penalty += bias_penalty(side.biases[row]);
    return workspace.options.loss == Loss::kOneClass ? penalty : penalty * side.counts[row];
}

// The same for a range of rows, in the usual case: it then reads no factor.
double penalty_from_norms(const Side& side, size_t begin, size_t end) {
    double squares = 0;
    for (size_t row = begin; row < end; ++row) {
        const History& history = side.histories[row];
        squares += static_cast<double>(history.slow_norm + history.fast_norm) * side.counts[row];
    }
    double of_biases = 0;
    for (size_t row = begin; row < std::min(end, side.biases.size()); ++row) {
        of_biases += bias_penalty(side.biases[row]) * side.counts[row];
    }
    return (side.l2 * squares) + of_biases;
}

float score(const Workspace& workspace, size_t user, size_t item) {
    const Parameters& parameters = workspace.parameters;
    const Side& users = parameters.users;
    const Side& items = parameters.items;
    if (user >= users.rows() || item >= items.rows()) {
        const bool has_zero_row =
            workspace.options.is_bpr() && user < users.row_of_id.size() && item < items.row_of_id.size();
        return has_zero_row ? 0 : parameters.mean;
    }
    // Both rows are zero from k, or from a length that adaptive pruning has cut, up to the stride.
    const int length = users.threshold > 0 || items.threshold > 0
                           ? std::min(predicting_length(users, user, workspace.options),
                                      predicting_length(items, item, workspace.options))
                           : users.values.stride();
    const float product = workspace.kernels.dot(users.values.row(user), items.values.row(item), length);
    return users.biases.empty()
               ? product
               : product + parameters.offset + users.biases[user].value + items.biases[item].value;
}

}  // namespace

double regularisation(const Workspace& workspace) {
    double total = 0;
    for (const Side* side : {&workspace.parameters.users, &workspace.parameters.items}) {
        total += workspace.pool.sum_ranges(side->rows(), kRowsPerTask, [&](size_t begin, size_t end) {
            if (workspace.parameters.norms_are_current) return penalty_from_norms(*side, begin, end);
            double sum = 0;
            for (size_t row = begin; row < end; ++row) sum += row_penalty(workspace, *side, row);
            return sum;
        });
    }
    return total;
}

double sum_errors(const Workspace& workspace, std::span<const Rating> ratings) {
    const Options& options = workspace.options;
    // BPR's is the logistic loss of a difference of scores, and loss 12's the squared distance from 1.
    Loss metric = options.is_bpr() ? Loss::kLogistic : options.loss;
    if (options.loss == Loss::kOneClass) metric = Loss::kSquared;
    const auto users = static_cast<int32_t>(workspace.parameters.users.rows());
    const auto items = static_cast<int32_t>(workspace.parameters.items.rows());

    constexpr size_t kPiece = 2048;
    return workspace.pool.sum_ranges(ratings.size(), kPiece, [&](size_t begin, size_t end) {
        Random random(options.seed, Stream::kValidation, begin);
        std::array<float, kPiece> values{};
        std::array<float, kPiece> scores{};
        for (size_t index = 0; index < end - begin; ++index) {
            const Rating& rating = ratings[begin + index];
            values[index] = options.is_pointwise() ? rating.value : 1;
            scores[index] = score(workspace, rating.user, rating.item);
            if (options.loss == Loss::kRowBpr)
                scores[index] -= score(workspace, rating.user, random.below(items));
            if (options.loss == Loss::kColumnBpr)
                scores[index] -= score(workspace, random.below(users), rating.item);
        }
        return workspace.kernels.sum_losses(metric, values.data(), scores.data(), end - begin, false).error;
    });
}

}  // namespace dpmf
