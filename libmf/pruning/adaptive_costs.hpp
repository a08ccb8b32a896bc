// What adaptive pruning costs and saves. The unit is the time that one more factor adds to one update.
// The figures are rough, and are constants because they decide the model's bits.
#pragma once

#include <algorithm>

#include "pruning/rotation.hpp"

namespace dpmf {

inline double cost_of_update(int width) { return 50.0 + width; }

// The kernels go by whole vectors. This is the lesser gain of those with 8 lanes and those with 16.
inline double saving_of_update(int width, int new_width) {
    return std::min(round_up(width, 8) - round_up(new_width, 8),
                    round_up(width, 16) - round_up(new_width, 16));
}

// Where rows have their own lengths, a batch looks them up, goes as far as the longest, and masks the rest.
inline double cost_of_ragged_update(double batch_width) { return 66 + (1.3 * batch_width); }

inline double cost_of_turning(double rows, double width) { return rows * width * (8 + (0.15 * width)); }

inline double cost_of_finding_rotation(double rows, double width) {
    const double eigenvectors = 10 * width * width * width;
    return eigenvectors + cost_of_turning(std::min(rows, 3.0 * kRowsToFind * width), width);
}

inline double cost_of_estimate(double width) {
    return (0.5 * width * width * width) + cost_of_turning(2.0 * kRowsToEstimate * width, width);
}

}  // namespace dpmf
