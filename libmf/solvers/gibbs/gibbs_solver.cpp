#include "solvers/gibbs/gibbs_solver.hpp"

#include <algorithm>
#include <vector>

#include "solvers/gibbs/average.hpp"
#include "solvers/gibbs/distributions.hpp"
#include "solvers/gibbs/pruning.hpp"
#include "solvers/gibbs/row_prior.hpp"
#include "solvers/gibbs/start.hpp"

namespace dpmf {
namespace {

// In units of the ratings' variance. Without a floor, ratings with no noise give systems too stiff for
// floats.
constexpr double kLeastNoise = 1e-4;

// A draw that lands on the far side of its mean from the last one leaves the posterior as it is (Adler,
// 1981), and saves about a third of the sweeps.
constexpr float kOverRelaxation = -0.6F;

class GibbsSolver final : public Solver {
public:
    explicit GibbsSolver(const Workspace& workspace)
        : work_(workspace), engine_{workspace.kernels, workspace.pool}, chain_(workspace) {}

    void prune(int /*sweep*/) override {
        if (!work_.options.prune_adaptive || !is_time_to_prune(noises_)) return;
        if (const auto kept = directions_to_keep(chain_, work_.options.prune_tolerance, engine_)) keep(*kept);
    }

    Totals run_epoch(int sweep) override {
        if (priors_.empty()) start();  // only now, as the features come after the constructor
        for (const int side : {kUserSide, kItemSide}) draw_side(side, sweep);
        const double squared_errors = draw_noise(sweep);
        alignment_ = align_with_average(chain_, engine_);
        add_to_average(chain_, alignment_, sweep, work_.parameters, engine_);
        return {squared_errors, squared_errors, work_.rating_count * chain_.factors};
    }

    double penalty() override { return 0; }

private:
    void start() {
        const auto is_unset = [](const Bias& bias) { return bias.value == 0; };
        const bool is_warm = !std::ranges::all_of(work_.parameters.items.biases, is_unset);
        if (!is_warm) start_chain(chain_, work_);
        for (const int side : {kUserSide, kItemSide}) {
            const ChainSide& own = chain_.sides[side];
            priors_.emplace_back(
                pattern_features(own.rated, chain_.sides[1 - side].rated, work_.options, engine_),
                own.average.features, chain_.factors + 1, engine_);
        }
    }

    void draw_side(int side, int sweep) {
        ChainSide& own = chain_.sides[side];
        const uint64_t seed = work_.options.seed;
        priors_[side].draw(own.draws, own.means, Random(seed, Stream::kPriorDraws, sweep, side));
        const Matrix precision = padded(priors_[side].precision(), own.draws.stride());
        const DrawTerms terms{chain_.step(), seed, (2 * static_cast<uint64_t>(sweep)) + side,
                              kOverRelaxation};
        own.rated.draw(terms, chain_.sides[1 - side].draws, precision, own.means, own.draws);
    }

    // Returns the draw's sum of squared errors.
    double draw_noise(int sweep) {
        const double squares = chain_.sum_squared_errors();
        Random random(work_.options.seed, Stream::kNoiseDraws, sweep);
        const auto count = static_cast<double>(work_.rating_count);
        chain_.noise = std::max(kLeastNoise, 1 / draw_gamma(1 + (count / 2), (1 + squares) / 2, random));
        noises_.push_back(chain_.noise);
        return squares;
    }

    // The chain moves into the average's basis, and both lose the other directions.
    void keep(const Small& directions) {
        const auto factors = static_cast<int>(directions.cols());
        Small with_bias = Small::Zero(chain_.factors + 1, factors + 1);
        with_bias.topLeftCorner(chain_.factors, factors) = directions;
        with_bias(chain_.factors, factors) = 1;
        for (const int side : {kUserSide, kItemSide}) {
            ChainSide& own = chain_.sides[side];
            const AffineMap map{alignment_[side].linear * with_bias, alignment_[side].shift * with_bias};
            transform(own.draws, map, own.draws, engine_);
            transform(own.average.values, {directions, {}}, own.average.values, engine_);
            priors_[side].change_basis(map.linear);
            own.draws.narrow(engine_.stride_for(factors + 1));
            own.means.narrow(own.draws.stride());
        }
        chain_.factors = factors;
    }

    const Workspace& work_;
    Engine engine_;
    Chain chain_;
    std::vector<RowPrior> priors_;
    std::vector<double> noises_;  // of every sweep
    Alignment alignment_;         // of the last sweep
};

}  // namespace

std::unique_ptr<Solver> make_gibbs_solver(const Workspace& workspace) {
    return std::make_unique<GibbsSolver>(workspace);
}

}  // namespace dpmf
