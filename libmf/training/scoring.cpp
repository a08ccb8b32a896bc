#include "training/scoring.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "kernels/dispatch.hpp"
#include "support/random.hpp"
#include "training/export.hpp"

namespace dpmf {
namespace {

constexpr size_t kPiece = 2048;

float score(const Workspace& workspace, size_t user, size_t item) {
    const Parameters& parameters = workspace.parameters;
    const Side& users = parameters.users;
    const Side& items = parameters.items;
    if (user >= users.rows() || item >= items.rows()) {
        const bool has_zero_row =
            workspace.options.is_bpr() && user < users.order.ids() && item < items.order.ids();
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

double sum_errors(const Workspace& workspace, std::span<const Rating> ratings) {
    const Options& options = workspace.options;
    // BPR's is the logistic loss of a difference of scores, and loss 12's the squared distance from 1.
    Loss metric = options.is_bpr() ? Loss::kLogistic : options.loss;
    if (options.loss == Loss::kOneClass) metric = Loss::kSquared;
    const auto users = static_cast<int32_t>(workspace.parameters.users.rows());
    const auto items = static_cast<int32_t>(workspace.parameters.items.rows());

    return workspace.pool.sum_ranges(ratings.size(), kPiece, [&](size_t begin, size_t end) {
        Random random(options.seed, Stream::kValidation, begin);
        std::array<float, kPiece> values{};
        std::array<float, kPiece> scores{};
        for (size_t index = 0; index < end - begin; ++index) {
            const Rating& rating = ratings[begin + index];
            values[index] = options.is_pointwise() ? rating.value : 1;
            if (options.is_als() && rating.value <= 0) values[index] = 0;
            scores[index] = score(workspace, rating.user, rating.item);
            if (options.loss == Loss::kRowBpr)
                scores[index] -= score(workspace, rating.user, random.below(items));
            if (options.loss == Loss::kColumnBpr)
                scores[index] -= score(workspace, random.below(users), rating.item);
        }
        return workspace.kernels.sum_losses(metric, values.data(), scores.data(), end - begin, false).error;
    });
}

double loss_as_unobserved(const Workspace& workspace, std::span<const Rating> ratings) {
    const Options& options = workspace.options;
    const auto users = static_cast<int32_t>(workspace.parameters.users.rows());
    const auto items = static_cast<int32_t>(workspace.parameters.items.rows());
    return workspace.pool.sum_ranges(ratings.size(), kPiece, [&](size_t begin, size_t end) {
        double sum = 0;
        for (const Rating& rating : ratings.subspan(begin, end - begin)) {
            if (rating.user < users && rating.item < items)
                sum += std::pow(options.unobserved_target - score(workspace, rating.user, rating.item), 2);
        }
        return options.unobserved_weight * sum;
    });
}

void predict_pairs(const Workspace& workspace, const int32_t* users, const int32_t* items,
                   std::span<float> scores) {
    const Parameters& parameters = workspace.parameters;
    const RowConverter of_users(parameters.users, parameters, workspace.options);
    const RowConverter of_items(parameters.items, parameters, workspace.options);
    const int width = plain_width(workspace.options);
    workspace.pool.for_ranges(scores.size(), kPiece, [&](size_t begin, size_t end) {
        std::vector<float> p(width);
        std::vector<float> q(width);
        for (size_t index = begin; index < end; ++index) {
            if (index == begin || users[index] != users[index - 1])
                of_users.write_row_of_id(users[index], p.data());
            of_items.write_row_of_id(items[index], q.data());
            const float product = dot(p.data(), q.data(), width);
            scores[index] = std::isnan(product) ? parameters.mean * parameters.scale : product;
        }
    });
}

}  // namespace dpmf
