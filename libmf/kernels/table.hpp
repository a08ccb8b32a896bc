// Gathers the kernels of the instruction set that the including file is compiled for.
#pragma once

#include "kernels/als.hpp"
#include "kernels/bpr.hpp"
#include "kernels/dense.hpp"
#include "kernels/gibbs.hpp"
#include "kernels/pointwise.hpp"
#include "kernels/statistics.hpp"

namespace dpmf {
namespace {

constexpr Kernels make_kernels(const char* name) {
    return {.name = name,
            .alignment = kHead,
            .train_pointwise = train_pointwise,
            .train_bpr = train_bpr,
            .sum_losses = sum_losses,
            .measure_norms = measure_norms,
            .sum_columns = sum_columns,
            .count_insignificant = count_insignificant,
            .dot = dot,
            .add_scaled = add_scaled,
            .add_rows = add_rows,
            .multiply_add = multiply_add,
            .multiply_part = multiply_part,
            .solve_als_row = solve_als_row,
            .draw_gibbs_rows = draw_gibbs_rows,
            .sum_gibbs_errors = sum_gibbs_errors,
            .sum_partners = sum_partners};
}

}  // namespace
}  // namespace dpmf
