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

// One side, and what the solver keeps up to date with it.
struct AlsSide {
    AlsSide(Side& side, const Side& other, const Workspace& work)
        : rows(side.values),
          events(work.events->rows(side.order.role)),
          l2(side.l2),
          unobserved_count(work.options.unobserved_weight * static_cast<float>(other.rows())),
          squares(rows, events.starts, work.pool) {}

    [[nodiscard]] double penalty(int column) const {
        return l2 * (squares.over_events(column) + (unobserved_count * squares.over_rows(column)));
    }

    Matrix& rows;
    EventRows events;
    float l2;
    float unobserved_count;
    ColumnSquares squares;
};

// What is settled before a side's rows are solved.
struct HalfEpoch {
    float relaxation;
    bool needs_whole_gram;      // else its diagonal gives the same gradient
    std::vector<float> scales;  // that the moving side's columns still have to take, if any
};

class AlsSolver final : public Solver {
public:
    explicit AlsSolver(const Workspace& workspace)
        : work_(workspace),
          users_(workspace.parameters.users, workspace.parameters.items, workspace),
          items_(workspace.parameters.items, workspace.parameters.users, workspace),
          stride_(users_.rows.stride()),
          unobserved_weight_(workspace.options.unobserved_weight),
          item_gram_(gram_matrix(items_.rows, work_.kernels, work_.pool)),
          scratch_(workspace.pool.size()) {}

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
    struct Scratch {
        Matrix products;  // of a block of rows with a square matrix
        Floats of_row;
    };

    // `gram` is the fixed side's, and follows it through the changes of basis.
    Totals run_half(int epoch, AlsSide& moving, AlsSide& fixed, Matrix& gram) {
        const bool is_diagonal = diagonalise(moving, fixed, gram);
        HalfEpoch half{epoch == 0 ? 1 : kRelaxation, !is_diagonal && !moving.squares.are_zero(), {}};
        if (epoch < kBalancedEpochs && !moving.squares.are_zero()) half.scales = balance(moving, fixed, gram);
        return solve(moving, fixed, gram, half);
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
        const auto rotate_block = [&](size_t begin, size_t end, int worker) {
            Matrix& products = scratch_of(worker).products;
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

    Totals solve(AlsSide& moving, const AlsSide& fixed, const Matrix& gram, const HalfEpoch& half) {
        const Matrix weighted_gram = padded_zeros(stride_, stride_);
        work_.kernels.add_scaled(weighted_gram.data(), gram.data(), unobserved_weight_,
                                 stride_ * gram.stride());
        const double events = std::max(1U, fixed.events.starts[fixed.rows.rows()]);
        std::vector<float> unobserved_curvature(stride_);
        std::vector<float> event_curvature(stride_);
        for (int d = 0; d < stride_; ++d) {
            unobserved_curvature[d] = weighted_gram.row(d)[d];
            event_curvature[d] = static_cast<float>(fixed.squares.over_events(d) / events);
        }
        const AlsStep step{.events = moving.events,
                           .fixed = fixed.rows.data(),
                           .stride = stride_,
                           .unobserved_curvature = unobserved_curvature.data(),
                           .event_curvature = event_curvature.data(),
                           .l2 = moving.l2,
                           .unobserved_count = moving.unobserved_count,
                           .relaxation = half.relaxation};

        std::vector<Totals> blocks((moving.rows.rows() + kRowsPerBlock - 1) / kRowsPerBlock);
        const auto solve_block = [&](size_t begin, size_t end, int worker) {
            auto& [pulls, of_row] = scratch_of(worker);
            scale_columns(moving.rows, begin, end, half.scales);
            if (half.needs_whole_gram) {
                multiply_block(pulls, moving.rows, begin, end, weighted_gram, work_.kernels);
            } else {
                multiply_block_by_diagonal(pulls, moving.rows, begin, end, unobserved_curvature);
            }
            Totals totals{};
            for (size_t row = begin; row < end; ++row) {
                totals += work_.kernels.solve_als_row(step, row, moving.rows.row(row), pulls.row(row - begin),
                                                      of_row.get());
            }
            blocks[begin / kRowsPerBlock] = totals;
        };
        moving.squares.change_rows(solve_block, work_.pool);
        Totals totals{};
        for (const Totals& block : blocks) totals += block;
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
    AlsSide users_;
    AlsSide items_;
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
