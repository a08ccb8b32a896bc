#include "solvers/gibbs/rated_rows.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

namespace dpmf {

RatedRows::RatedRows(const Side& side, const Side& other, const Workspace& work)
    : work_(work), role_(side.order.role), block_{work.events->rows(role_), 0, side.rows(), other.rows()} {}

void RatedRows::draw(const DrawTerms& terms, const Matrix& fixed, const Matrix& prior_precision,
                     Matrix& means, Matrix& draws) const {
    run(PassKind::kGibbsDraws, {PassArray::of(means, Use::kChanged), PassArray::of(draws, Use::kChanged)},
        {PassArray::of(&terms, 1), PassArray::of(fixed), PassArray::of(prior_precision)});
}

double RatedRows::sum_squared_errors(const GibbsStep& step, const Matrix& fixed, const Matrix& draws) const {
    std::vector<double> of_rows(rows());
    run(PassKind::kGibbsErrors, {PassArray::of(draws), PassArray::of(of_rows.data(), rows(), Use::kWritten)},
        {PassArray::of(&step, 1), PassArray::of(fixed)});
    const std::vector<size_t> bounds = task_bounds(block_);
    double sum = 0;
    for (size_t task = 0; task + 1 < bounds.size(); ++task)
        sum += std::accumulate(of_rows.data() + bounds[task], of_rows.data() + bounds[task + 1], 0.0);
    return sum;
}

std::vector<Residuals> RatedRows::residuals(float offset, std::span<const float> partner_biases) const {
    std::vector<Residuals> of_rows(rows());
    run(PassKind::kResiduals, {PassArray::of(of_rows.data(), rows(), Use::kWritten)},
        {PassArray::of(&offset, 1), PassArray::of(partner_biases.data(), partner_biases.size())});
    return of_rows;
}

void RatedRows::sum_partners(const Matrix& partners, Matrix& sums) const {
    run(PassKind::kPartnerSums, {PassArray::of(sums, Use::kWritten)}, {PassArray::of(partners)});
}

// It is fetched well ahead, as each fetch from other processes takes a while.
std::span<const int32_t> RatedRows::sampled_partners(size_t first, size_t count) const {
    constexpr size_t kStep = 4294967311;  // a prime, which no regular pattern of ratings falls in with
    if (const size_t known = sample_.size(); known < first + count) {
        std::vector<int64_t> places(std::max(8 * count, 2 * (first + count)) - known);
        for (size_t index = 0; index < places.size(); ++index)
            places[index] = static_cast<int64_t>((known + index) * kStep % total());
        sample_.resize(known + places.size());
        if (work_.remote != nullptr) {
            work_.remote->find_partners(role_, places, &sample_[known]);
        } else {
            std::ranges::transform(places, &sample_[known],
                                   [&](int64_t place) { return block_.ratings.partners[place]; });
        }
    }
    return std::span(sample_).subspan(first, count);
}

void RatedRows::run(PassKind kind, std::vector<PassArray> own, std::vector<PassArray> shared) const {
    const RowPass pass{kind, role_, std::move(own), std::move(shared)};
    work_.remote != nullptr ? work_.remote->run(pass)
                            : run_gibbs_pass(pass, block_, work_.kernels, work_.pool);
}

}  // namespace dpmf
