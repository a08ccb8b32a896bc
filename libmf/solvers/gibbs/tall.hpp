// Products of tall matrices, which have a row for each user or item, with small ones. The tall ones are
// floats on the vector kernels and the small ones doubles in Eigen. No result depends on the threads.
#pragma once

#include <Eigen/Core>

#include "kernels/kernels.hpp"
#include "support/matrix.hpp"
#include "support/thread_pool.hpp"

namespace dpmf {

using Small = Eigen::MatrixXd;

struct Engine {
    const Kernels& kernels;
    ThreadPool& pool;

    [[nodiscard]] int stride_for(int columns) const { return round_up(columns, kernels.alignment); }
};

// The first columns of a matrix.
struct Tall {
    const Matrix& matrix;
    int columns;
};

inline constexpr size_t kRowsAtOnce = 96;

// left' x right.
Small transposed_product(Tall left, Tall right, const Engine& engine);

// As one row.
Small column_means(Tall rows, const Engine& engine);

// In floats, with zeros up to the stride.
Matrix padded(const Small& small, int stride);

// Adds the rows from `begin` to `end`, times a padded matrix, to as many rows of its stride.
void add_product(float* target, const Matrix& rows, size_t begin, size_t end, const Matrix& small,
                 const Kernels& kernels);

// A row x becomes x linear + shift. The shift is one row, or empty.
struct AffineMap {
    Small linear;
    Small shift;
};

// `target` has the stride of `source`, and may be it.
void transform(const Matrix& source, const AffineMap& map, Matrix& target, const Engine& engine);

}  // namespace dpmf
