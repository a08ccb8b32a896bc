// What a pruning rule sees of one side of the model.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "support/matrix.hpp"

namespace dpmf {

struct Factors {
    Matrix values;                     // one row for each id that training uses
    std::span<const uint32_t> counts;  // ratings of each row
    std::vector<uint16_t> lengths;     // empty until pruning starts
    std::vector<Matrix> companions;    // in the same basis as `values`: SVD++'s implicit terms
    std::vector<Matrix> moments;       // the optimizer's state for each factor
};

}  // namespace dpmf
