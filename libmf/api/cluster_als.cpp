// The C API for ALS on a cluster: the client's choices, and the workers' passes over blocks of rows.
#include <algorithm>
#include <cmath>

#include "api/handles.hpp"
#include "kernels/dispatch.hpp"
#include "solvers/als/row_passes.hpp"
#include "solvers/als/square.hpp"
#include "training/initialise.hpp"

namespace dpmf {
namespace {

// The checked views of a call's arrays.
class AlsCall {
public:
    explicit AlsCall(const dpmf_options* given)
        : options((require_pointers(given), given->options)),
          kernels(select_kernels(options.simd)),
          stride(round_up(options.factors, kernels.alignment)) {}

    [[nodiscard]] Matrix rows(const dpmf_array& array, size_t count) const {
        return pass_array(array).matrix(count, stride);
    }
    [[nodiscard]] Matrix square(const dpmf_array& array) const {
        return pass_array(array).matrix(stride, padded_stride(stride));
    }
    [[nodiscard]] std::span<double> squares(const dpmf_array& array) const {
        const size_t count = size_t{2} * stride;
        return {pass_array(array).elements<double>(count), count};
    }
    void copy(const Matrix& from, const dpmf_array& to) const {
        std::copy_n(from.data(), stride * from.stride(), square(to).data());
    }

    HalfEpoch half(const dpmf_als_half* given) {
        require_pointers(given);
        gram_ = square(given->gram);
        return {.options = options,
                .kernels = kernels,
                .epoch = given->epoch,
                .role = role_of(given->side),
                .events = given->events,
                .moving = {static_cast<size_t>(given->moving_rows), squares(given->moving_squares)},
                .fixed = {static_cast<size_t>(given->fixed_rows), squares(given->fixed_squares)},
                .gram = gram_,
                .is_diagonal = given->is_diagonal != 0};
    }

    // Runs change(rows, pool), which has to set the squares.
    template <class Change>
    void change_block(const dpmf_als_block* block, const Change& change) const {
        require_pointers(block);
        require_pointers(block->events);
        Matrix factors = rows(block->factors, block->events->rows);
        ThreadPool pool(options.thread_count());
        change(AlsRows{factors, block->events->starts, squares(block->squares)}, pool);
        if (block->gram.rows > 0) copy(gram_matrix(factors, kernels, pool), block->gram);
    }

    const Options& options;
    const Kernels& kernels;
    int stride;

private:
    Matrix gram_;
};

}  // namespace
}  // namespace dpmf

using dpmf::AlsCall;
using dpmf::AlsRows;
using dpmf::require_pointers;
using dpmf::status_of;
using dpmf::ThreadPool;

dpmf_status dpmf_als_shape(const dpmf_options* options, int32_t* factors, int32_t* stride, int32_t* padded) {
    return status_of([&] {
        require_pointers(factors, stride, padded);
        const AlsCall call(options);
        *factors = call.options.factors;
        *stride = call.stride;
        *padded = dpmf::padded_stride(call.stride);
    });
}

dpmf_status dpmf_als_diagonalise(const dpmf_options* options, dpmf_als_half* half, dpmf_array basis) {
    return status_of([&] {
        AlsCall call(options);
        const std::optional<dpmf::Matrix> found = call.half(half).diagonalise();
        half->is_diagonal = static_cast<int32_t>(found.has_value());
        if (found) call.copy(*found, basis);
    });
}

dpmf_status dpmf_als_balance(const dpmf_options* options, const dpmf_als_half* half, dpmf_array scales) {
    return status_of([&] {
        AlsCall call(options);
        std::ranges::copy(call.half(half).balance(), dpmf::pass_array(scales).elements<float>(call.stride));
    });
}

dpmf_status dpmf_als_objective(const dpmf_options* options, const dpmf_als_half* half, dpmf_array moving_gram,
                               double* objective) {
    return status_of([&] {
        require_pointers(objective);
        AlsCall call(options);
        const dpmf::HalfEpoch done = call.half(half);
        *objective += done.unobserved_loss(call.square(moving_gram));
        if (!std::isfinite(*objective)) dpmf::diverge(call.options, done.epoch + 1, "the loss is not finite");
        *objective += done.penalty();
    });
}

dpmf_status dpmf_als_start(const dpmf_options* options, const dpmf_als_block* block, dpmf_side side) {
    return status_of([&] {
        const AlsCall call(options);
        call.change_block(block, [&](const AlsRows& rows, ThreadPool& pool) {
            const dpmf::Role role = dpmf::role_of(side);
            rows.factors.clear();
            for (size_t row = 0; row < rows.factors.rows(); ++row) {
                if (rows.starts[row] == rows.starts[row + 1]) continue;
                dpmf::start_row(rows.factors.row(row), role, block->events->first_row + row, call.options);
            }
            dpmf::sum_squares(rows, pool);
        });
    });
}

dpmf_status dpmf_als_rotate(const dpmf_options* options, const dpmf_als_block* block, dpmf_array basis) {
    return status_of([&] {
        const AlsCall call(options);
        call.change_block(block, [&](const AlsRows& rows, ThreadPool& pool) {
            dpmf::rotate_rows(rows, call.square(basis), call.kernels, pool);
        });
    });
}

dpmf_status dpmf_als_solve(const dpmf_options* options, const dpmf_als_block* block,
                           const dpmf_als_half* half, dpmf_array fixed, double* loss_and_error) {
    return status_of([&] {
        require_pointers(loss_and_error);
        AlsCall call(options);
        call.change_block(block, [&](const AlsRows& rows, ThreadPool& pool) {
            const dpmf_row_block& own = *block->events;
            const dpmf::Totals totals =
                dpmf::solve_rows(rows, {own.starts, own.partners, own.values},
                                 call.rows(fixed, own.partner_rows), call.half(half), {}, pool);
            loss_and_error[0] = totals.loss;
            loss_and_error[1] = totals.error;
        });
    });
}
