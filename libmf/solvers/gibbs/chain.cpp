#include "solvers/gibbs/chain.hpp"

#include <algorithm>
#include <cmath>

#include "support/random_rows.hpp"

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

struct Residuals {
    double sum = 0;
    double squares = 0;
};

// Of each row's ratings, once their partners' biases are taken out.
std::vector<Residuals> residuals_of(const RatedRows& rated, const std::vector<float>& partner_biases,
                                    const Workspace& work) {
    std::vector<Residuals> rows(rated.rows);
    work.pool.for_ranges(rated.rows, kRowsPerTask, [&](size_t begin, size_t end) {
        for (size_t row = begin; row < end; ++row) {
            for (uint32_t index = rated.ratings.starts[row]; index < rated.ratings.starts[row + 1]; ++index) {
                const double residual = rated.ratings.weights[index] - work.parameters.offset -
                                        partner_biases[rated.ratings.partners[index]];
                rows[row].sum += residual;
                rows[row].squares += residual * residual;
            }
        }
    });
    return rows;
}

// Two ratings of one row have only its bias in common, so their mean product is the biases' variance.
double bias_variance(const RatedRows& rated, const std::vector<Residuals>& rows) {
    constexpr double kGuess = 0.1;  // which counts as this many rows
    constexpr double kWeightOfGuess = 5;
    double products = kGuess * kWeightOfGuess;
    double weight = kWeightOfGuess;
    for (size_t row = 0; row < rated.rows; ++row) {
        const double count = rated.count(row);
        if (count < 2) continue;
        products += ((rows[row].sum * rows[row].sum) - rows[row].squares) / (count * (count - 1));
        weight += 1;
    }
    return std::clamp(products / weight, 0.01, 0.8);
}

// On sparse data the chain would take thousands of sweeps to share the variance out between the biases and
// the noise. So this estimates the shares, and draws the biases as if they were known.
void start_biases(Chain& chain, const Workspace& work) {
    std::array<std::vector<float>, 2> biases;
    std::array<double, 2> variances{};
    for (const int side : {kUserSide, kItemSide}) {
        biases[side].resize(chain.sides[side].rated.rows);
        const RatedRows& rated = chain.sides[side].rated;
        variances[side] = bias_variance(
            rated, residuals_of(rated, std::vector<float>(chain.sides[1 - side].rated.rows), work));
    }
    chain.noise = std::max(0.1, 1 - variances[kUserSide] - variances[kItemSide]);
    uint64_t turn = 0;
    for (const int side : {kItemSide, kUserSide, kItemSide, kUserSide}) {
        const RatedRows& rated = chain.sides[side].rated;
        const std::vector<Residuals> rows = residuals_of(rated, biases[1 - side], work);
        fill_normal(biases[side].data(), static_cast<int>(rated.rows),
                    Random(work.options.seed, Stream::kInitialBiases, turn++), 1);
        for (size_t row = 0; row < rated.rows; ++row) {
            const double damped = rated.count(row) + (chain.noise / variances[side]);
            float& bias = biases[side][row];
            bias = static_cast<float>((rows[row].sum / damped) + (bias * std::sqrt(chain.noise / damped)));
            chain.sides[side].draws.row(row)[chain.factors] = bias;
        }
    }
}

}  // namespace

Chain::Chain(const Workspace& workspace)
    : sides{copy_side(workspace.parameters.users, workspace),
            copy_side(workspace.parameters.items, workspace)},
      factors(workspace.options.factors) {
    const auto is_unset = [](const Bias& bias) { return bias.value == 0; };
    if (std::ranges::all_of(workspace.parameters.items.biases, is_unset)) start_biases(*this, workspace);
}

}  // namespace dpmf
