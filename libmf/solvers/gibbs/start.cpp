#include "solvers/gibbs/start.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "solvers/gibbs/tall.hpp"
#include "support/random_rows.hpp"

namespace dpmf {
namespace {

// Two ratings of one row have only its bias in common, so their mean product is the biases' variance.
double bias_variance(const RatedRows& rated, const std::vector<Residuals>& rows) {
    constexpr double kGuess = 0.1;  // which counts as this many rows
    constexpr double kWeightOfGuess = 5;
    double products = kGuess * kWeightOfGuess;
    double weight = kWeightOfGuess;
    for (size_t row = 0; row < rated.rows(); ++row) {
        const double count = rated.count(row);
        if (count < 2) continue;
        products += ((rows[row].sum * rows[row].sum) - rows[row].squares) / (count * (count - 1));
        weight += 1;
    }
    return std::clamp(products / weight, 0.01, 0.8);
}

// Estimates the variances of the biases and the noise, and draws the biases as if those were known.
void start_biases(Chain& chain, const Workspace& work) {
    std::array biases{std::vector<float>(work.parameters.users.rows()),
                      std::vector<float>(work.parameters.items.rows())};
    std::array<double, 2> variances{};
    for (const int side : {kUserSide, kItemSide}) {
        const RatedRows& rated = chain.sides[side].rated;
        variances[side] = bias_variance(rated, rated.residuals(chain.offset, biases[1 - side]));
    }
    chain.noise = std::max(0.1, 1 - variances[kUserSide] - variances[kItemSide]);
    uint64_t turn = 0;
    for (const int side : {kItemSide, kUserSide, kItemSide, kUserSide}) {
        const RatedRows& rated = chain.sides[side].rated;
        const std::vector<Residuals> rows = rated.residuals(chain.offset, biases[1 - side]);
        fill_normal(biases[side].data(), static_cast<int>(rated.rows()),
                    Random(work.options.seed, Stream::kInitialBiases, turn++), 1);
        for (size_t row = 0; row < rated.rows(); ++row) {
            const double damped = rated.count(row) + (chain.noise / variances[side]);
            float& bias = biases[side][row];
            bias = static_cast<float>((rows[row].sum / damped) + (bias * std::sqrt(chain.noise / damped)));
            chain.sides[side].draws.row(row)[chain.factors] = bias;
        }
    }
}

// A few rounds of least squares, with an L2 that removes the directions that noise could have made.
void start_factors(Chain& chain, const Workspace& work) {
    constexpr int kRounds = 4;
    constexpr float kShareOfRandom = 0.6F;  // from which weaker directions can grow
    constexpr double kFixed = 1e9;          // a precision that keeps the biases as they are
    constexpr double kLeastNoise = 0.01;
    const int k = chain.factors;
    const auto count = static_cast<double>(work.rating_count);
    const double largest_of_noise =
        (std::sqrt(work.parameters.users.rows()) + std::sqrt(work.parameters.items.rows())) /
        std::sqrt(count);
    // The L2 is a share of that singular value, and all of it where rows have only a rating or two.
    const auto rows = static_cast<double>(work.parameters.users.rows() + work.parameters.items.rows());
    const double share = std::min(1.0, 0.7 + (0.5 * rows * rows / count / count));
    Eigen::VectorXd precisions = Eigen::VectorXd::Zero(k + 1);
    precisions[k] = kFixed;
    const Matrix prior = padded(precisions.asDiagonal(), chain.sides[kUserSide].draws.stride());
    double noise = chain.noise;
    for (int round = 0; round < kRounds; ++round) {
        for (const int side : {kUserSide, kItemSide}) {
            ChainSide& own = chain.sides[side];
            GibbsStep step = chain.step();
            step.l2_a_rating = static_cast<float>(share * std::sqrt(noise) * largest_of_noise);
            std::copy_n(own.draws.data(), own.rated.rows() * step.stride, own.means.data());
            own.rated.draw({step}, chain.sides[1 - side].draws, prior, own.means, own.draws);
            std::swap(own.means, own.draws);
        }
        noise = std::max(kLeastNoise, chain.sum_squared_errors() / count);
    }
    chain.noise = std::min(chain.noise, noise);
    for (ChainSide& side : chain.sides) {
        for (size_t row = 0; row < side.rated.rows(); ++row)
            work.kernels.add_scaled(side.draws.row(row), side.average.values.row(row), kShareOfRandom, k);
    }
}

}  // namespace

void start_chain(Chain& chain, const Workspace& work) {
    start_biases(chain, work);
    start_factors(chain, work);
}

}  // namespace dpmf
