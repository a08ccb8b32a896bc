#include "solvers/als/als_solver.hpp"

#include <array>
#include <cmath>
#include <vector>

#include "solvers/als/columns.hpp"
#include "solvers/als/eigenbasis.hpp"
#include "solvers/als/half_epoch.hpp"
#include "solvers/als/square.hpp"

namespace dpmf {
namespace {

// Going past each solution saves about a quarter of the epochs. The objective still falls at every step while
// kRelaxation x (1 + kMostOffDiagonal) is under 2.
constexpr float kRelaxation = 1.3F;
constexpr float kMostOffDiagonal = 0.35F;
constexpr int kBalancedEpochs = 3;

// One side, and what the solver keeps up to date with it.
struct AlsSide {
    AlsSide(Side& side, const Side& other, const Workspace& work)
        : role(side.order.role),
          rows(side.values),
          events(work.events->rows(role)),
          l2(side.l2),
          unobserved_count(work.options.unobserved_weight * static_cast<float>(other.rows())),
          squares(rows, events.starts, work.pool) {}

    [[nodiscard]] double penalty(int column) const {
        return l2 * (squares.over_events(column) + (unobserved_count * squares.over_rows(column)));
    }

    Role role;
    Matrix& rows;
    EventRows events;
    float l2;
    float unobserved_count;
    ColumnSquares squares;
};

class AlsSolver final : public Solver {
public:
    explicit AlsSolver(const Workspace& workspace)
        : work_(workspace),
          users_(workspace.parameters.users, workspace.parameters.items, workspace),
          items_(workspace.parameters.items, workspace.parameters.users, workspace),
          stride_(users_.rows.stride()),
          unobserved_weight_(workspace.options.unobserved_weight),
          item_gram_(gram_matrix(items_.rows, work_.kernels, work_.pool)) {}

    Totals run_epoch(int epoch) override {
        run_half(epoch, users_, items_, item_gram_);
        Matrix user_gram = gram_matrix(users_.rows, work_.kernels, work_.pool);
        Totals totals = run_half(epoch, items_, users_, user_gram);
        item_gram_ = gram_matrix(items_.rows, work_.kernels, work_.pool);

        double all_scores_squared = 0;
        for (int d = 0; d < stride_; ++d)
            all_scores_squared += work_.kernels.dot(user_gram.row(d), item_gram_.row(d), stride_);
        totals.loss += unobserved_weight_ * all_scores_squared;
        totals.factors = work_.rating_count * work_.options.factors;
        return totals;
    }

    double penalty() override {
        double total = 0;
        for (int d = 0; d < stride_; ++d) total += users_.penalty(d) + items_.penalty(d);
        return total;
    }

private:
    // `gram` is the fixed side's, and follows it through the changes of basis.
    Totals run_half(int epoch, AlsSide& moving, AlsSide& fixed, Matrix& gram) {
        const bool is_diagonal = diagonalise(moving, fixed, gram);
        const HalfEpoch::Terms terms{.stride = stride_,
                                     .l2 = moving.l2,
                                     .unobserved_count = moving.unobserved_count,
                                     .relaxation = epoch == 0 ? 1 : kRelaxation,
                                     .needs_whole_gram = !is_diagonal && !moving.squares.are_zero()};
        std::vector<float> scales;
        if (epoch < kBalancedEpochs && !moving.squares.are_zero()) scales = balance(moving, fixed, gram);

        const Matrix weighted_gram = padded_zeros(stride_, stride_);
        work_.kernels.add_scaled(weighted_gram.data(), gram.data(), unobserved_weight_,
                                 stride_ * gram.stride());
        const auto events = static_cast<double>(std::max<int64_t>(1, work_.events->count()));
        std::vector<float> unobserved_curvature(stride_);
        std::vector<float> event_curvature(stride_);
        for (int d = 0; d < stride_; ++d) {
            unobserved_curvature[d] = weighted_gram.row(d)[d];
            event_curvature[d] = static_cast<float>(fixed.squares.over_events(d) / events);
        }
        return solve(moving,
                     {terms, fixed.rows, weighted_gram, unobserved_curvature, event_curvature, scales});
    }

    // A rotation of both sides changes no score and no norm. The basis settles, so late epochs need none.
    bool diagonalise(AlsSide& moving, AlsSide& fixed, Matrix& gram) {
        const int factors = work_.options.factors;
        const float ridge = moving.l2 * static_cast<float>(fixed.rows.rows());
        if (off_diagonal_share(gram, factors, ridge, work_.kernels) < kMostOffDiagonal) return false;
        const std::optional<Eigenbasis> basis = find_eigenbasis(gram, factors);
        if (!basis) return false;
        for (AlsSide* side : {&moving, &fixed}) rotate(*side, basis->vectors);
        gram.clear();
        for (int d = 0; d < stride_; ++d) gram.row(d)[d] = basis->values[d];
        return true;
    }

    void rotate(AlsSide& side, const Matrix& basis) {
        std::vector<Matrix> of_workers(work_.pool.size());
        const auto rotate_block = [&](size_t begin, size_t end, int worker) {
            Matrix& products = of_workers[worker];
            if (products.rows() == 0) products = padded_zeros(kRowsPerBlock, stride_);
            multiply_block(products, side.rows, begin, end, basis, work_.kernels);
            for (size_t row = begin; row < end; ++row)
                std::copy_n(products.row(row - begin), stride_, side.rows.row(row));
        };
        side.squares.change_rows(rotate_block, work_.pool);
    }

    // Shares each factor's size between the sides so that its penalty is least. That changes no score either,
    // and alternating alone gets there slowly. Scales the fixed side, and returns the moving side's scales.
    std::vector<float> balance(const AlsSide& moving, AlsSide& fixed, Matrix& gram) const {
        std::vector<float> scales(stride_, 1);
        for (int d = 0; d < stride_; ++d) {
            if (moving.penalty(d) > 0 && fixed.penalty(d) > 0)
                scales[d] = static_cast<float>(std::sqrt(std::sqrt(moving.penalty(d) / fixed.penalty(d))));
        }
        work_.pool.for_ranges(fixed.rows.rows(), kRowsPerTask, [&](size_t begin, size_t end) {
            scale_columns(fixed.rows, begin, end, scales);
        });
        fixed.squares.scale(scales);
        for (int row = 0; row < stride_; ++row) {
            for (int d = 0; d < stride_; ++d) gram.row(row)[d] *= scales[row] * scales[d];
        }
        for (float& scale : scales) scale = 1 / scale;
        return scales;
    }

    Totals solve(AlsSide& moving, const HalfEpoch& half) {
        std::vector<RowLoss> solved;
        if (work_.remote != nullptr) solved = solve_remotely(half, moving.role, moving.rows, *work_.remote);
        RowSolver solver(half, moving.events, work_.events->longest_row(), work_.kernels, work_.pool.size());

        std::vector<Totals> blocks((moving.rows.rows() + kRowsPerBlock - 1) / kRowsPerBlock);
        const auto solve_block = [&](size_t begin, size_t end, int worker) {
            std::array<RowLoss, kRowsPerBlock> own{};
            if (solved.empty()) solver.solve(moving.rows, begin, end, worker, own.data());
            Totals totals{};
            for (const RowLoss& row : std::span(solved.empty() ? own.data() : &solved[begin], end - begin))
                totals += {row.loss, row.error, 0};
            blocks[begin / kRowsPerBlock] = totals;
        };
        moving.squares.change_rows(solve_block, work_.pool);
        Totals totals{};
        for (const Totals& block : blocks) totals += block;
        return totals;
    }

    const Workspace& work_;
    AlsSide users_;
    AlsSide items_;
    int stride_;
    float unobserved_weight_;
    Matrix item_gram_;
};

}  // namespace

std::unique_ptr<Solver> make_als_solver(const Workspace& workspace) {
    return std::make_unique<AlsSolver>(workspace);
}

}  // namespace dpmf
