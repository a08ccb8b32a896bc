#include "solvers/gibbs/alignment.hpp"

#include "solvers/gibbs/distributions.hpp"
#include "solvers/gibbs/principal_axes.hpp"

namespace dpmf {
namespace {

// With a floor, since a side may have fewer rows than factors.
Small factor_covariance(const Matrix& rows, const Small& centre, const Engine& engine) {
    constexpr double kFloor = 1e-3;
    const auto factors = static_cast<int>(centre.cols());
    const Small moments = transposed_product({rows, factors}, {rows, factors}, engine) / rows.rows();
    Small covariance = moments - (centre.transpose() * centre);
    covariance.diagonal().array() += (kFloor * moments.trace() / factors) + 1e-20;
    return covariance;
}

// T and T'^-1, after which both covariances are the same diagonal matrix.
std::array<Small, 2> balancing_bases(const Small& of_users, const Small& of_items) {
    const Small root = cholesky_factor(of_users);
    const PrincipalAxes product(root.transpose() * of_items * root);
    const Eigen::VectorXd scales =
        product.moments.cwiseMax(1e-14 * product.moments[0]).cwiseSqrt().cwiseSqrt();
    return {divided_by_transpose(root, product.axes * scales.asDiagonal()),
            root * Small(product.axes * scales.cwiseInverse().asDiagonal())};
}

// The rotation R that brings A R closest to B, from A' B: the orthogonal Procrustes problem.
Small nearest_rotation(Small cross) {
    constexpr double kTieBreak = 1e-6;  // for the directions that A or B does not use
    cross.diagonal().array() += (kTieBreak * cross.norm()) + 1e-30;
    const PrincipalAxes right(cross.transpose() * cross);
    return cross * right.whitening(1e-15) * right.axes.transpose();
}

}  // namespace

Alignment align_with_average(const Chain& chain, const Engine& engine) {
    const int k = chain.factors;
    std::array<Small, 2> centres;
    std::array<Small, 2> covariances;
    for (const int side : {kUserSide, kItemSide}) {
        centres[side] = column_means({chain.sides[side].means, k + 1}, engine);
        covariances[side] = factor_covariance(chain.sides[side].means, centres[side].leftCols(k), engine);
    }
    const std::array<Small, 2> bases = balancing_bases(covariances[kUserSide], covariances[kItemSide]);

    Small cross = Small::Zero(k, k);  // the average is centred, so the means need not be
    for (const int side : {kUserSide, kItemSide}) {
        const ChainSide& own = chain.sides[side];
        cross += bases[side].transpose() *
                 transposed_product({own.means, k}, {own.average.values, k}, engine) / own.rated.rows();
    }
    const Small rotation = nearest_rotation(cross);

    // A row's product with the other side's centre moves into its bias. The users' take what is left over.
    Alignment maps;
    for (const int side : {kUserSide, kItemSide}) {
        Small linear = Small::Identity(k + 1, k + 1);
        linear.topLeftCorner(k, k) = bases[side] * rotation;
        linear.col(k).head(k) = centres[1 - side].row(0).head(k);
        maps[side] = {linear, -(centres[side] * linear)};
    }
    maps[kUserSide].shift(0, k) = centres[kItemSide](0, k);
    return maps;
}

}  // namespace dpmf
