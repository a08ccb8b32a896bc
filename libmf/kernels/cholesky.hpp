// Cholesky factorization and back substitution of several small systems at once, one to a vector lane.
// Nothing crosses lanes, so a system's bits do not depend on its neighbours.
#pragma once

#include <cstddef>

#include "kernels/vector.hpp"

namespace dpmf {
namespace {

inline constexpr int kSystems = greater(kLanes, 4);
using Wide = Vector<float, kSystems>;

// Lower triangles in rows. Each further row is a right-hand side.
struct Systems {
    Wide* entries;
    ptrdiff_t stride;
    int size;

    [[nodiscard]] DPMF_INLINE Wide* row(int index) const { return entries + (index * stride); }
};

// Takes the finished columns out of a tile. With `kSolves` the tile lies under a finished diagonal block.
template <int kRows, int kColumns, bool kSolves>
DPMF_INLINE void eliminate_tile(const Systems& systems, int first_row, int first_column) {
    Wide* rows = systems.row(first_row);
    const Wide* pivots = systems.row(first_column);
    const ptrdiff_t stride = systems.stride;
    Wide tile[kRows][kColumns];
#pragma GCC unroll 4
    for (int row = 0; row < kRows; ++row) {
#pragma GCC unroll 4
        for (int column = 0; column < kColumns; ++column)
            tile[row][column] = rows[(row * stride) + first_column + column];
    }
    for (int done = 0; done < first_column; ++done) {
#pragma GCC unroll 4
        for (int column = 0; column < kColumns; ++column) {
            const Wide pivot = pivots[(column * stride) + done];
#pragma GCC unroll 4
            for (int row = 0; row < kRows; ++row) tile[row][column] -= rows[(row * stride) + done] * pivot;
        }
    }
#pragma GCC unroll 4
    for (int column = 0; column < kColumns; ++column) {
        const Wide* pivot = pivots + (column * stride) + first_column;
#pragma GCC unroll 4
        for (int row = 0; row < kRows; ++row) {
            if constexpr (kSolves) {
#pragma GCC unroll 4
                for (int done = 0; done < column; ++done) tile[row][column] -= tile[row][done] * pivot[done];
                tile[row][column] *= pivot[column];
            }
            rows[(row * stride) + first_column + column] = tile[row][column];
        }
    }
}

template <int kColumns>
DPMF_PASS void factor_columns(const Systems& systems, int first) {
    // Rounding can take the pivot of a nearly singular system to 0 or below.
    constexpr float kLeastPivot = 1e-6F;
    Wide floors[kColumns];
    for (int index = 0; index < kColumns; ++index)
        floors[index] = kLeastPivot * systems.row(first + index)[first + index];
    constexpr int kAtOnce = lesser(kColumns, 2);
    for (int index = 0; index < kColumns; index += kAtOnce)
        eliminate_tile<kAtOnce, kColumns, false>(systems, first + index, first);
#pragma GCC unroll 4
    for (int index = 0; index < kColumns; ++index) {
        Wide* row = systems.row(first + index) + first;
#pragma GCC unroll 4
        for (int column = 0; column <= index; ++column) {
            const Wide* pivot = systems.row(first + column) + first;
            Wide entry = row[column];
#pragma GCC unroll 4
            for (int done = 0; done < column; ++done) entry -= row[done] * pivot[done];
            row[column] =
                column < index ? entry * pivot[column] : 1 / square_root(greater(entry, floors[index]));
        }
    }
    int row = first + kColumns;
    for (; row + 2 <= systems.size; row += 3) eliminate_tile<3, kColumns, true>(systems, row, first);
    if (row < systems.size) eliminate_tile<2, kColumns, true>(systems, row, first);
    if (row == systems.size) eliminate_tile<1, kColumns, true>(systems, row, first);
}

// Leaves L, with reciprocals on its diagonal, and divides the first right-hand side by it.
DPMF_INLINE void factor(const Systems& systems) {
    int column = 0;
    for (; column + 4 <= systems.size; column += 4) factor_columns<4>(systems, column);
    for (; column < systems.size; ++column) factor_columns<1>(systems, column);
}

// Divides the first two right-hand sides by the transpose of L.
DPMF_PASS inline void substitute_back(const Systems& systems) {
    Wide* __restrict first = systems.row(systems.size);
    Wide* __restrict second = systems.row(systems.size + 1);
    for (int column = systems.size - 1; column >= 0; --column) {
        Wide of_first = first[column];
        Wide of_second = second[column];
        // From the far end, so that only the last step waits for the column before.
        for (int row = systems.size - 1; row > column; --row) {
            const Wide entry = systems.row(row)[column];
            of_first -= entry * first[row];
            of_second -= entry * second[row];
        }
        first[column] = of_first * systems.row(column)[column];
        second[column] = of_second * systems.row(column)[column];
    }
}

}  // namespace
}  // namespace dpmf
