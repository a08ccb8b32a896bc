#include "support/random_rows.hpp"

#include <cmath>
#include <numbers>
#include <vector>

namespace dpmf {
namespace {

constexpr int kQuantileBits = 13;
const std::vector<float>& normal_quantiles() {
    static const std::vector<float> quantiles = [] {
        constexpr int kHalf = 1 << (kQuantileBits - 1);
        std::vector<float> table(size_t{2} * kHalf);
        double x = 0;
        for (int index = 0; index < kHalf; ++index) {
            const double target = (index + 0.5) / kHalf;
            for (double excess = 1; std::abs(excess) > 1e-9;) {  // Newton's method, from the last quantile
                excess = std::erf(x / std::numbers::sqrt2) - target;
                x -= excess * std::sqrt(std::numbers::pi / 2) * std::exp(x * x / 2);
            }
            table[kHalf + index] = static_cast<float>(x);
            table[kHalf - 1 - index] = static_cast<float>(-x);
        }
        return table;
    }();
    return quantiles;
}

}  // namespace

void fill_normal(float* row, int k, Random random, float deviation) {
    const float* quantiles = normal_quantiles().data();
    fill_row(row, k, random,
             [=](uint16_t draw) { return deviation * quantiles[draw >> (16 - kQuantileBits)]; });
}

}  // namespace dpmf
