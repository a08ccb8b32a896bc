#include "solvers/gibbs/average.hpp"

#include <algorithm>

namespace dpmf {
namespace {

// The share of an average that a sweep gets, if it weighs its number less the warm-up to this power.
float share_of_sweep(int sweep, int power) {
    constexpr int kWarmUp = 2;
    return static_cast<float>(1 + power) / static_cast<float>(std::max(0, sweep - kWarmUp) + 1 + power);
}

void add_means(ChainSide& side, int factors, float share, const Engine& engine) {
    engine.pool.for_ranges(side.rated.rows(), 2 * kRowsPerTask, [&](size_t begin, size_t end) {
        for (size_t row = begin; row < end; ++row) {
            const float* mean = side.means.row(row);
            float* average = side.average.values.row(row);
            for (int d = 0; d < factors; ++d) average[d] += share * (mean[d] - average[d]);
            float& bias = side.average.biases[row].value;
            bias += share * (mean[factors] - bias);
        }
    });
}

// Adds how far the aligned draws lie from the average, in what that does to a score with such partners.
void add_variances(ChainSide& side, const Matrix& draws, const Small& partner_moments, float share,
                   const Engine& engine) {
    const int stride = draws.stride();
    const auto factors = static_cast<int>(partner_moments.rows()) - 1;
    const Matrix moments = padded(partner_moments, stride);
    side.average.variances.resize(side.rated.rows());
    engine.pool.for_ranges(side.rated.rows(), kRowsPerTask, [&](size_t begin, size_t end) {
        const Matrix distances = Matrix::zeros(kRowsAtOnce, stride);
        Matrix products(kRowsAtOnce, stride);
        for (size_t first = begin; first < end; first += kRowsAtOnce) {
            const size_t count = std::min(end - first, kRowsAtOnce);
            for (size_t row = 0; row < count; ++row) {
                const float* draw = draws.row(first + row);
                const float* average = side.average.values.row(first + row);
                float* distance = distances.row(row);
                for (int d = 0; d < factors; ++d) distance[d] = draw[d] - average[d];
                distance[factors] = draw[factors] - side.average.biases[first + row].value;
            }
            products.clear();
            add_product(products.data(), distances, 0, count, moments, engine.kernels);
            for (size_t row = 0; row < count; ++row) {
                const float square = engine.kernels.dot(products.row(row), distances.row(row), stride);
                float& variance = side.average.variances[first + row];
                variance += share * (std::max(0.0F, square) - variance);
            }
        }
    });
}

}  // namespace

void add_to_average(Chain& chain, const Alignment& alignment, int sweep, Parameters& average,
                    const Engine& engine) {
    constexpr size_t kRatings = 512;
    // The first sweeps can be off by many times a small variance, so the variances forget them sooner.
    const float share = share_of_sweep(sweep, 3);
    const int k = chain.factors;
    for (const int side : {kUserSide, kItemSide}) {
        ChainSide& own = chain.sides[side];
        transform(own.means, alignment[side], own.means, engine);
        add_means(own, k, share_of_sweep(sweep, 1), engine);
        transform(own.draws, alignment[side], own.means, engine);
    }
    for (const int side : {kUserSide, kItemSide}) {
        ChainSide& own = chain.sides[side];
        const ChainSide& other = chain.sides[1 - side];
        // Half draws and half the average, so that the product of two rows' uncertainties is counted once.
        const Small moments = partner_moments(own.rated, {other.means, k}, kRatings, sweep, engine) +
                              partner_moments(own.rated, {other.average.values, k}, kRatings, sweep, engine);
        add_variances(own, own.means, moments / 2, share, engine);
    }
    average.noise_variance += share * (static_cast<float>(chain.noise) - average.noise_variance);
}

Small partner_moments(const RatedRows& rated, Tall partners, size_t ratings, int turn, const Engine& engine) {
    const size_t count = std::min(rated.total(), ratings);
    const int width = partners.columns + 1;
    const Matrix design = Matrix::zeros(count, engine.stride_for(width));
    const std::span<const int32_t> sample = rated.sampled_partners(turn * count, count);
    for (size_t index = 0; index < count; ++index) {
        std::copy_n(partners.matrix.row(sample[index]), partners.columns, design.row(index));
        design.row(index)[partners.columns] = 1;
    }
    return transposed_product({design, width}, {design, width}, engine) / design.rows();
}

}  // namespace dpmf
