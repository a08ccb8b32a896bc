#include "solvers/als/half_epoch.hpp"

#include <algorithm>
#include <cmath>

#include "solvers/als/eigenbasis.hpp"
#include "solvers/als/square.hpp"

namespace dpmf {
namespace {

// Going past each solution saves about a quarter of the epochs. The objective still falls at every step while
// kRelaxation x (1 + kMostOffDiagonal) is under 2.
constexpr float kRelaxation = 1.3F;
constexpr float kMostOffDiagonal = 0.35F;
constexpr int kBalancedEpochs = 3;

struct Regularisation {
    Regularisation(const HalfEpoch& half, bool is_moving)
        : squares((is_moving ? half.moving : half.fixed).squares),
          l2(is_moving == (half.role == Role::kUsers) ? half.options.l2.users : half.options.l2.items),
          unobserved_count(half.options.unobserved_weight *
                           static_cast<float>((is_moving ? half.fixed : half.moving).rows)) {}

    [[nodiscard]] double penalty(size_t column) const {
        return l2 * (squares[(squares.size() / 2) + column] + (unobserved_count * squares[column]));
    }

    std::span<const double> squares;
    float l2;
    float unobserved_count;
};

bool are_zero(const SideSums& side) {
    return std::ranges::all_of(side.squares, [](double total) { return total == 0; });
}

}  // namespace

std::optional<Matrix> HalfEpoch::diagonalise() {
    const float ridge = Regularisation(*this, true).l2 * static_cast<float>(fixed.rows);
    if (off_diagonal_share(gram, options.factors, ridge, kernels) < kMostOffDiagonal) return {};
    std::optional<Eigenbasis> basis = find_eigenbasis(gram, options.factors);
    if (!basis) return {};
    gram.clear();
    for (size_t d = 0; d < gram.rows(); ++d) gram.row(d)[d] = basis->values[d];
    is_diagonal = true;
    return std::move(basis->vectors);
}

std::vector<float> HalfEpoch::balance() {
    if (epoch >= kBalancedEpochs || are_zero(moving)) return {};
    const Regularisation of_moving(*this, true);
    const Regularisation of_fixed(*this, false);
    std::vector<float> scales(gram.rows(), 1);
    for (size_t d = 0; d < scales.size(); ++d) {
        if (of_moving.penalty(d) > 0 && of_fixed.penalty(d) > 0)
            scales[d] = static_cast<float>(std::sqrt(std::sqrt(of_moving.penalty(d) / of_fixed.penalty(d))));
    }
    for (size_t index = 0; index < fixed.squares.size(); ++index) {
        const double scale = scales[index % scales.size()];
        fixed.squares[index] *= scale * scale;
    }
    for (size_t row = 0; row < scales.size(); ++row) {
        for (size_t d = 0; d < scales.size(); ++d) gram.row(row)[d] *= scales[row] * scales[d];
    }
    return scales;
}

RowTerms HalfEpoch::terms() const {
    const Regularisation own(*this, true);
    const auto stride = static_cast<int>(gram.rows());
    RowTerms terms{.l2 = own.l2,
                   .unobserved_count = own.unobserved_count,
                   .relaxation = epoch == 0 ? 1 : kRelaxation,
                   .needs_whole_gram = !is_diagonal && !are_zero(moving),
                   .weighted_gram = padded_zeros(stride, stride),
                   .unobserved_curvature = std::vector<float>(stride),
                   .event_curvature = std::vector<float>(stride)};
    kernels.add_scaled(terms.weighted_gram.data(), gram.data(), options.unobserved_weight,
                       stride * gram.stride());
    const auto count = static_cast<double>(std::max<int64_t>(1, events));
    for (int d = 0; d < stride; ++d) {
        terms.unobserved_curvature[d] = terms.weighted_gram.row(d)[d];
        terms.event_curvature[d] = static_cast<float>(fixed.squares[stride + d] / count);
    }
    return terms;
}

double HalfEpoch::unobserved_loss(const Matrix& moving_gram) const {
    const auto stride = static_cast<int>(gram.rows());
    double all_scores_squared = 0;
    for (int d = 0; d < stride; ++d)
        all_scores_squared += kernels.dot(gram.row(d), moving_gram.row(d), stride);
    return options.unobserved_weight * all_scores_squared;
}

double HalfEpoch::penalty() const {
    const Regularisation of_moving(*this, true);
    const Regularisation of_fixed(*this, false);
    double total = 0;
    for (size_t d = 0; d < gram.rows(); ++d) total += of_fixed.penalty(d) + of_moving.penalty(d);
    return total;
}

}  // namespace dpmf
