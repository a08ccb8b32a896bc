#include "solvers/gibbs/pruning.hpp"

#include "solvers/gibbs/average.hpp"
#include "solvers/gibbs/principal_axes.hpp"

namespace dpmf {

// While the noise still falls, weak directions are rising out of it.
bool is_time_to_prune(std::span<const double> noises) {
    constexpr size_t kEvery = 4;
    constexpr double kSettled = 0.97;
    const size_t sweeps = noises.size();
    return sweeps > kEvery && sweeps % kEvery == 0 && noises.back() > kSettled * noises[sweeps - 1 - kEvery];
}

std::optional<Small> directions_to_keep(const Chain& chain, double tolerance, const Engine& engine) {
    constexpr int kStep = 8;  // fewer would save no vector
    constexpr size_t kRatings = 4096;
    const int k = chain.factors;
    // Over the ratings, so that the rows which are asked for most count most.
    std::array<Small, 2> moments;
    for (const int side : {kUserSide, kItemSide}) {
        moments[side] = partner_moments(chain.sides[1 - side].rated, {chain.sides[side].average.values, k},
                                        kRatings, 0, engine)
                            .topLeftCorner(k, k);
    }
    const Small axes = PrincipalAxes(moments[kUserSide] + moments[kItemSide]).axes;
    for (Small& of_side : moments) of_side = axes.transpose() * of_side * axes;
    for (int kept = kStep; kept < k; kept += kStep) {
        const auto rest = [&](int side) { return moments[side].bottomRightCorner(k - kept, k - kept); };
        if (rest(kUserSide).cwiseProduct(rest(kItemSide)).sum() <= tolerance) return axes.leftCols(kept);
    }
    return {};
}

}  // namespace dpmf
