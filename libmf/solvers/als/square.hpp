// Square matrices over the factors, and their products with a side's rows.
#pragma once

#include <span>

#include "kernels/kernels.hpp"
#include "support/matrix.hpp"
#include "support/thread_pool.hpp"

namespace dpmf {

inline constexpr size_t kRowsPerBlock = 48;

// Zeros, in rows that are an odd number of cache lines apart. At a power of two, the rows of a column would
// all fall into a few sets of the cache.
int padded_stride(int columns);
Matrix padded_zeros(size_t rows, int columns);

// The sum of each row's outer product with itself, padded. Its bits do not depend on the threads. With
// `starts`, a row counts once for each of its events.
Matrix gram_matrix(const Matrix& rows, const Kernels& kernels, ThreadPool& pool,
                   const uint32_t* starts = nullptr);

// Sets `product`, which is padded like `square`, to up to kRowsPerBlock rows times `square`.
void multiply_block(Matrix& product, const Matrix& rows, size_t begin, size_t end, const Matrix& square,
                    const Kernels& kernels);

// The same for a square matrix with only this diagonal.
void multiply_block_by_diagonal(Matrix& product, const Matrix& rows, size_t begin, size_t end,
                                std::span<const float> diagonal);

}  // namespace dpmf
