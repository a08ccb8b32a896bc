#include "solvers/als/als_solver.hpp"

#include <cmath>
#include <vector>

#include "solvers/als/columns.hpp"
#include "solvers/als/eigenbasis.hpp"
#include "solvers/als/square.hpp"

namespace dpmf {
namespace {

// Going past each solution saves about a quarter of the epochs. The objective still falls at every step while
// kRelaxation x (1 + kMostOffDiagonal) is under 2.
constexpr float kRelaxation = 1.3F;
constexpr float kMostOffDiagonal = 0.35F;
constexpr int kBalancedEpochs = 3;

class AlsSolver final : public Solver {
public:
    explicit AlsSolver(const Workspace& workspace)
        : work_(workspace),
          users_(workspace.parameters.users),
          items_(workspace.parameters.items),
          stride_(users_.values.stride()),
          unobserved_weight_(workspace.options.unobserved_weight),
          item_gram_(gram_matrix(items_.values, work_.kernels, work_.pool)),
          scratch_(workspace.pool.size()) {}

    Totals run_epoch(int epoch) override {
        run_half(epoch, users_, items_, item_gram_);
        Matrix user_gram = gram_matrix(users_.values, work_.kernels, work_.pool);
        Totals totals = run_half(epoch, items_, users_, user_gram);
        item_gram_ = gram_matrix(items_.values, work_.kernels, work_.pool);

        double all_scores_squared = 0;
        for (int d = 0; d < stride_; ++d)
            all_scores_squared += work_.kernels.dot(user_gram.row(d), item_gram_.row(d), stride_);
        totals.loss += unobserved_weight_ * all_scores_squared;
        totals.factors = work_.rating_count * work_.options.factors;
        return totals;
    }

    double penalty() override {
        double total = 0;
        for (const Side* side : {&users_, &items_}) {
            for (const double penalty : column_penalties(*side)) total += penalty;
        }
        return total;
    }

private:
    struct Scratch {
        Matrix pulls;
        Floats of_row;
    };

    [[nodiscard]] EventRows events_of(const Side& side) const { return work_.events->rows(side.order.role); }

    [[nodiscard]] float unobserved_count(const Side& side) const {
        return unobserved_weight_ * static_cast<float>((side.is_users() ? items_ : users_).rows());
    }

    [[nodiscard]] std::vector<double> column_penalties(const Side& side) const {
        const ColumnSquares squares = sum_column_squares(side.values, events_of(side).starts, work_.pool);
        std::vector<double> penalties(stride_);
        for (int d = 0; d < stride_; ++d)
            penalties[d] =
                side.l2 * (squares.over_events[d] + (unobserved_count(side) * squares.over_rows[d]));
        return penalties;
    }

    // `gram` is the fixed side's, and follows it through the changes of basis.
    Totals run_half(int epoch, Side& moving, Side& fixed, Matrix& gram) {
        diagonalise(moving, fixed, gram);
        if (epoch < kBalancedEpochs) balance(moving, fixed, gram);
        return solve(moving, fixed, gram, epoch == 0 ? 1 : kRelaxation);
    }

    // A rotation of both sides changes no score and no norm. The basis settles, so late epochs need none.
    void diagonalise(Side& moving, Side& fixed, Matrix& gram) const {
        const int factors = work_.options.factors;
        const float ridge = moving.l2 * static_cast<float>(fixed.rows());
        if (off_diagonal_share(gram, factors, ridge, work_.kernels) < kMostOffDiagonal) return;
        const std::optional<Eigenbasis> basis = find_eigenbasis(gram, factors);
        if (!basis) return;
        for (Side* side : {&moving, &fixed})
            multiply_rows(side->values, basis->vectors, work_.kernels, work_.pool);
        gram.clear();
        for (int d = 0; d < stride_; ++d) gram.row(d)[d] = basis->values[d];
    }

    // Shares each factor's size between the sides so that its penalty is least. That changes no score either,
    // and alternating alone gets there slowly.
    void balance(Side& moving, Side& fixed, Matrix& gram) const {
        const std::vector<double> of_moving = column_penalties(moving);
        const std::vector<double> of_fixed = column_penalties(fixed);
        std::vector<float> scales(stride_, 1);
        for (int d = 0; d < stride_; ++d) {
            if (of_moving[d] > 0 && of_fixed[d] > 0)
                scales[d] = static_cast<float>(std::sqrt(std::sqrt(of_moving[d] / of_fixed[d])));
        }
        scale_columns(fixed.values, scales, work_.pool);
        for (int row = 0; row < stride_; ++row) {
            for (int d = 0; d < stride_; ++d) gram.row(row)[d] *= scales[row] * scales[d];
        }
        for (float& scale : scales) scale = 1 / scale;
        scale_columns(moving.values, scales, work_.pool);
    }

    Totals solve(Side& moving, const Side& fixed, const Matrix& gram, float relaxation) {
        const Matrix weighted_gram = padded_zeros(stride_, stride_);
        work_.kernels.add_scaled(weighted_gram.data(), gram.data(), unobserved_weight_,
                                 stride_ * gram.stride());
        const ColumnSquares squares = sum_column_squares(fixed.values, events_of(fixed).starts, work_.pool);
        const double events = std::max(1U, events_of(fixed).starts[fixed.rows()]);
        std::vector<float> unobserved_curvature(stride_);
        std::vector<float> event_curvature(stride_);
        for (int d = 0; d < stride_; ++d) {
            unobserved_curvature[d] = weighted_gram.row(d)[d];
            event_curvature[d] = static_cast<float>(squares.over_events[d] / events);
        }
        const AlsStep step{.events = events_of(moving),
                           .fixed = fixed.values.data(),
                           .stride = stride_,
                           .unobserved_curvature = unobserved_curvature.data(),
                           .event_curvature = event_curvature.data(),
                           .l2 = moving.l2,
                           .unobserved_count = unobserved_count(moving),
                           .relaxation = relaxation};

        std::vector<Totals> blocks((moving.rows() + kRowsPerBlock - 1) / kRowsPerBlock);
        work_.pool.for_each(blocks.size(), [&](size_t block, int worker) {
            blocks[block] =
                solve_block(step, moving.values, block * kRowsPerBlock, weighted_gram, scratch_of(worker));
        });
        Totals totals{};
        for (const Totals& block : blocks) totals += block;
        return totals;
    }

    Totals solve_block(const AlsStep& step, Matrix& rows, size_t begin, const Matrix& weighted_gram,
                       Scratch& scratch) const {
        const size_t end = std::min(rows.rows(), begin + kRowsPerBlock);
        multiply_block(scratch.pulls, rows, begin, end, weighted_gram, work_.kernels);
        Totals totals{};
        for (size_t row = begin; row < end; ++row) {
            totals += work_.kernels.solve_als_row(step, row, rows.row(row), scratch.pulls.row(row - begin),
                                                  scratch.of_row.get());
        }
        return totals;
    }

    Scratch& scratch_of(int worker) {
        Scratch& scratch = scratch_[worker];
        if (scratch.of_row == nullptr) {
            const size_t of_events = 2 * (work_.events->longest_row() + kAlsGroup);
            scratch = {padded_zeros(kRowsPerBlock, stride_),
                       allocate_floats((static_cast<size_t>(kAlsVectors) * stride_) + of_events)};
        }
        return scratch;
    }

    const Workspace& work_;
    Side& users_;
    Side& items_;
    int stride_;
    float unobserved_weight_;
    Matrix item_gram_;
    std::vector<Scratch> scratch_;
};

}  // namespace

std::unique_ptr<Solver> make_als_solver(const Workspace& workspace) {
    return std::make_unique<AlsSolver>(workspace);
}

}  // namespace dpmf
