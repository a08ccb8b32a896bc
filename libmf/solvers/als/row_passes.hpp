// The passes over a side's rows, or over any block of them. A row's bits depend on no other row of its side.
#pragma once

#include <span>

#include "solvers/als/columns.hpp"
#include "solvers/als/half_epoch.hpp"

namespace dpmf {

// `basis` is padded like a Gram matrix.
void rotate_rows(const AlsRows& rows, const Matrix& basis, const Kernels& kernels, ThreadPool& pool);

// Sets `to` to the rows of `from` at these places, or with null to all, times `turn` unless that has no rows.
void copy_rows(const Matrix& from, const int32_t* places, const Matrix& turn, const Matrix& to,
               const Kernels& kernels, ThreadPool& pool);

// The events' partners are rows of `fixed`. The columns of `rows` first take the `scales`, if there are any.
Totals solve_rows(const AlsRows& rows, const EventRows& events, const Matrix& fixed, const HalfEpoch& half,
                  std::span<const float> scales, ThreadPool& pool);

}  // namespace dpmf
