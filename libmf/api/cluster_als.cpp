// The C API for ALS on a cluster: the choices before each half of an epoch, and the passes over blocks of
// rows.
#include <algorithm>
#include <cmath>

#include "api/handles.hpp"
#include "kernels/dispatch.hpp"
#include "solvers/als/row_passes.hpp"
#include "solvers/als/square.hpp"
#include "training/initialise.hpp"

namespace dpmf {
namespace {

const Options& options_of(const dpmf_options* given) {
    require_pointers(given);
    return given->options;
}

// The checked views of a call's arrays. A square matrix is copied, as the solver's are padded.
class AlsCall {
public:
    explicit AlsCall(const dpmf_options* given)
        : options(options_of(given)),
          kernels(select_kernels(options.simd)),
          stride(round_up(options.factors, kernels.alignment)) {}

    [[nodiscard]] Matrix rows(const dpmf_array& array, size_t count) const {
        return pass_array(array).matrix(count, stride);
    }
    [[nodiscard]] Matrix padded(const float* square) const {
        Matrix copy = padded_zeros(stride, stride);
        for (size_t row = 0; row < copy.rows(); ++row)
            std::copy_n(square + (row * stride), stride, copy.row(row));
        return copy;
    }
    [[nodiscard]] Matrix read(const dpmf_array& square) const { return padded(rows(square, stride).data()); }
    void write(const Matrix& from, const dpmf_array& square) const {
        const Matrix to = rows(square, stride);
        for (size_t row = 0; row < to.rows(); ++row) std::copy_n(from.row(row), stride, to.row(row));
    }

    HalfEpoch half(const dpmf_als_half* given) {
        require_pointers(given);
        const size_t count = size_t{2} * stride;
        pass_array(given->squares).expect(2, count * sizeof(double));
        const auto* squares = static_cast<const double*>(given->squares.data);
        squares_.assign(squares, squares + (2 * count));
        gram_ = read(given->gram);
        return {.options = options,
                .kernels = kernels,
                .epoch = given->epoch,
                .role = role_of(given->side),
                .events = given->events,
                .moving = {static_cast<size_t>(given->moving_rows), {squares_.data(), count}},
                .fixed = {static_cast<size_t>(given->fixed_rows), {squares_.data() + count, count}},
                .gram = gram_,
                .is_diagonal = given->is_diagonal != 0};
    }

    // Runs change(rows, pool), and then sums the rows up.
    template <class Change>
    void change_block(const dpmf_als_block* block, const Change& change) const {
        require_pointers(block);
        require_pointers(block->events);
        Matrix factors = rows(block->factors, block->events->rows);
        ThreadPool pool(options.thread_count());
        change(AlsRows{factors, block->events->starts, {}}, pool);
        write(gram_matrix(factors, kernels, pool), block->grams[0]);
        write(gram_matrix(factors, kernels, pool, block->events->starts), block->grams[1]);
    }

    const Options& options;
    const Kernels& kernels;
    int stride;

private:
    Matrix gram_;
    std::vector<double> squares_;
};

}  // namespace
}  // namespace dpmf

using dpmf::AlsCall;
using dpmf::AlsRows;
using dpmf::require_pointers;
using dpmf::status_of;
using dpmf::ThreadPool;

dpmf_status dpmf_als_shape(const dpmf_options* options, int32_t* factors_and_stride) {
    return status_of([&] {
        require_pointers(factors_and_stride);
        const AlsCall call(options);
        factors_and_stride[0] = call.options.factors;
        factors_and_stride[1] = call.stride;
    });
}

dpmf_status dpmf_als_diagonalise(const dpmf_options* options, const dpmf_als_half* half, dpmf_array basis) {
    return status_of([&] {
        AlsCall call(options);
        if (const std::optional<dpmf::Matrix> found = call.half(half).diagonalise())
            call.write(*found, basis);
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
        *objective += done.unobserved_loss(call.read(moving_gram));
        if (!std::isfinite(*objective)) dpmf::diverge(call.options, done.epoch + 1, "the loss is not finite");
        *objective += done.penalty();
    });
}

dpmf_status dpmf_als_copy(const dpmf_options* options, dpmf_array from, const int32_t* places,
                          const float* turn, dpmf_array to) {
    return status_of([&] {
        const AlsCall call(options);
        const auto is_a_row = [&](int32_t place) { return 0 <= place && place < from.rows; };
        dpmf::require(
            places == nullptr ? from.rows == to.rows : std::all_of(places, places + to.rows, is_a_row),
            "a row lies outside its matrix");
        const dpmf::Matrix padded = turn == nullptr ? dpmf::Matrix() : call.padded(turn);
        ThreadPool pool(call.options.thread_count());
        dpmf::copy_rows(call.rows(from, from.rows), places, padded, call.rows(to, to.rows), call.kernels,
                        pool);
    });
}

dpmf_status dpmf_als_start(const dpmf_options* options, dpmf_als_block* block, dpmf_side side) {
    return status_of([&] {
        const AlsCall call(options);
        call.change_block(block, [&](const AlsRows& rows, ThreadPool&) {
            const dpmf::Role role = dpmf::role_of(side);
            rows.factors.clear();
            for (size_t row = 0; row < rows.factors.rows(); ++row) {
                if (rows.starts[row] == rows.starts[row + 1]) continue;
                dpmf::start_row(rows.factors.row(row), role, block->events->first_row + row, call.options);
            }
        });
    });
}

dpmf_status dpmf_als_solve(const dpmf_options* options, const dpmf_als_half* half, dpmf_als_block* block,
                           dpmf_array fixed) {
    return status_of([&] {
        AlsCall call(options);
        call.change_block(block, [&](const AlsRows& rows, ThreadPool& pool) {
            const dpmf_row_block& own = *block->events;
            const dpmf::Totals totals =
                dpmf::solve_rows(rows, {own.starts, own.partners, own.values},
                                 call.rows(fixed, own.partner_rows), call.half(half), {}, pool);
            block->loss = totals.loss;
            block->error = totals.error;
        });
    });
}
