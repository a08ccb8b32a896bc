// What is settled before the rows of one side are solved against the other. It all follows from sums over the
// two sides, so a cluster can settle it with none of their rows.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "data/row_order.hpp"
#include "options/options.hpp"
#include "support/matrix.hpp"

namespace dpmf {

struct SideSums {
    size_t rows;
    std::span<double> squares;  // as in AlsRows
};

// For solve_rows().
struct RowTerms {
    float l2;
    float unobserved_count;
    float relaxation;
    bool needs_whole_gram;  // else its diagonal gives the same gradient
    Matrix weighted_gram;
    std::vector<float> unobserved_curvature;
    std::vector<float> event_curvature;
};

struct HalfEpoch {
    // A rotation of both sides changes no score and no norm. The basis settles, so late epochs need none.
    // If one is due, this changes `gram`, and the caller has to rotate the rows and sum their squares again.
    std::optional<Matrix> diagonalise();

    // Shares each factor's size between the sides so that its penalty is least. That changes no score either,
    // and alternating alone gets there slowly. If that is due, this changes `gram` and the fixed side's
    // squares. The caller has to multiply that side's columns by the result, and divide the other's.
    std::vector<float> balance();

    [[nodiscard]] RowTerms terms() const;

    // These two are for after the rows have moved.
    [[nodiscard]] double unobserved_loss(const Matrix& moving_gram) const;
    [[nodiscard]] double penalty() const;

    const Options& options;
    const Kernels& kernels;
    int epoch;
    Role role;  // of the moving side
    int64_t events;
    SideSums moving;
    SideSums fixed;
    Matrix& gram;  // the fixed side's
    bool is_diagonal = false;
};

}  // namespace dpmf
