#include "solvers/sgd/svdpp_term.hpp"

#include <cmath>

namespace dpmf {
namespace {

constexpr float kMomentum = 0.7F;

Matrix& add_companion(Side& users, size_t rows) {
    users.companions.reserve(3);  // the references must stay valid
    return users.companions.emplace_back(Matrix::zeros(rows, users.values.stride()));
}

template <class Change>
void for_each_row(const Matrix& matrix, ThreadPool& pool, const Change& change) {
    pool.for_ranges(matrix.rows(), kRowsPerTask, [&](size_t begin, size_t end) {
        for (size_t row = begin; row < end; ++row) change(row, matrix.row(row));
    });
}

}  // namespace

SvdppTerm::SvdppTerm(const Workspace& workspace)
    : work_(workspace),
      sums_(add_companion(workspace.parameters.users, workspace.parameters.users.rows())),
      vectors_(add_companion(workspace.parameters.users, workspace.parameters.items.rows())),
      velocities_(add_companion(workspace.parameters.users, workspace.parameters.items.rows())),
      curvatures_(workspace.parameters.items.rows()) {
    // The row sums of the Hessian bound it from above, so a step scaled by them cannot overshoot.
    const Parameters& parameters = work_.parameters;
    Schedule(work_, 0).run(work_.pool, false, [&](const Job& job, int worker) {
        for (const Rating& rating : work_.blocks.get(job.pairs, worker)) {
            curvatures_[rating.item & kMaxId] += static_cast<float>(parameters.users.counts[rating.user]) + 1;
        }
    });
}

// One momentum step on the sum of count_u |x_u - z_u|^2 over users and count_j |y_j|^2 over items.
void SvdppTerm::update(const Schedule& schedule) {
    const Side& users = work_.parameters.users;
    const Side& items = work_.parameters.items;
    const int stride = sums_.stride();
    const auto root_count = [&](size_t user) { return std::sqrt(static_cast<float>(users.counts[user])); };

    for_each_row(sums_, work_.pool, [&](size_t user, float* z) {
        const float* x = users.values.row(user);
        const float weight = root_count(user);
        for (int d = 0; d < stride; ++d) z[d] = weight * (x[d] - z[d]);
    });
    add_rows(schedule, velocities_, true);
    for_each_row(vectors_, work_.pool, [&](size_t item, float* y) {
        float* velocity = velocities_.row(item);
        const auto count = static_cast<float>(items.counts[item]);
        const float step = 1 / curvatures_[item];
        for (int d = 0; d < stride; ++d) {
            const float descent = velocity[d] - (count * y[d]);
            y[d] += step * descent;
            velocity[d] = kMomentum * descent;
        }
    });

    sums_.clear();
    add_rows(schedule, vectors_, false);
    for_each_row(sums_, work_.pool, [&](size_t user, float* z) {
        const float weight = 1 / root_count(user);
        for (int d = 0; d < stride; ++d) z[d] *= weight;
    });
}

void SvdppTerm::add_rows(const Schedule& schedule, const Matrix& by_item, bool to_items) const {
    schedule.run(work_.pool, false, [&](const Job& job, int worker) {
        const std::span<const Rating> ratings = work_.blocks.get(job.pairs, worker);
        work_.kernels.add_rows(sums_.data(), by_item.data(), sums_.stride(), to_items, ratings.data(),
                               ratings.size());
    });
}

}  // namespace dpmf
