#include "solvers/als/als_solver.hpp"

#include <vector>

#include "solvers/als/row_passes.hpp"
#include "solvers/als/square.hpp"

namespace dpmf {
namespace {

// One side, and what the solver keeps up to date with it.
struct AlsSide {
    AlsSide(Side& side, const Workspace& work)
        : role(side.order.role),
          events(work.events->rows(role)),
          squares(size_t{2} * side.values.stride()),
          rows{side.values, events.starts, squares} {
        sum_squares(rows, work.pool);
    }

    Role role;
    EventRows events;
    std::vector<double> squares;
    AlsRows rows;
    Matrix gram;
};

// dpmf/_native/als.py takes the same steps with blocks of rows.
class AlsSolver final : public Solver {
public:
    explicit AlsSolver(const Workspace& workspace)
        : work_(workspace),
          users_(workspace.parameters.users, workspace),
          items_(workspace.parameters.items, workspace) {
        items_.gram = gram_matrix(items_.rows.factors, work_.kernels, work_.pool);
    }

    Totals run_epoch(int epoch) override {
        run_half(epoch, users_, items_);
        Totals totals = run_half(epoch, items_, users_);
        totals.loss += half_of(epoch, items_, users_).unobserved_loss(items_.gram);
        totals.factors = work_.rating_count * work_.options.factors;
        return totals;
    }

    double penalty() override { return half_of(0, items_, users_).penalty(); }

private:
    HalfEpoch half_of(int epoch, AlsSide& moving, AlsSide& fixed) const {
        return {.options = work_.options,
                .kernels = work_.kernels,
                .epoch = epoch,
                .role = moving.role,
                .events = work_.events->count(),
                .moving = {moving.rows.factors.rows(), moving.squares},
                .fixed = {fixed.rows.factors.rows(), fixed.squares},
                .gram = fixed.gram};
    }

    Totals run_half(int epoch, AlsSide& moving, AlsSide& fixed) {
        HalfEpoch half = half_of(epoch, moving, fixed);
        if (const std::optional<Matrix> basis = half.diagonalise()) {
            for (const AlsSide* side : {&moving, &fixed})
                rotate_rows(side->rows, *basis, work_.kernels, work_.pool);
        }
        std::vector<float> scales = half.balance();
        if (!scales.empty()) {
            work_.pool.for_ranges(half.fixed.rows, kRowsPerTask, [&](size_t begin, size_t end) {
                scale_columns(fixed.rows.factors, begin, end, scales);
            });
        }
        for (float& scale : scales) scale = 1 / scale;
        const Totals totals =
            solve_rows(moving.rows, moving.events, fixed.rows.factors, half, scales, work_.pool);
        moving.gram = gram_matrix(moving.rows.factors, work_.kernels, work_.pool);
        return totals;
    }

    const Workspace& work_;
    AlsSide users_;
    AlsSide items_;
};

}  // namespace

std::unique_ptr<Solver> make_als_solver(const Workspace& workspace) {
    return std::make_unique<AlsSolver>(workspace);
}

}  // namespace dpmf
