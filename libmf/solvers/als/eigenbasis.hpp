// How far a Gram matrix is from diagonal, and the basis in which it is.
#pragma once

#include <optional>
#include <vector>

#include "kernels/kernels.hpp"
#include "support/matrix.hpp"

namespace dpmf {

// The most by which the diagonal of `gram` + `ridge` misjudges a direction's curvature, as a share, roughly.
float off_diagonal_share(const Matrix& gram, int factors, float ridge, const Kernels& kernels);

struct Eigenbasis {
    Matrix vectors;  // in columns, strongest first, and padded like the Gram matrix
    std::vector<float> values;
};

// There is none if an entry is not finite.
std::optional<Eigenbasis> find_eigenbasis(const Matrix& gram, int factors);

}  // namespace dpmf
