// A model in LibMF's own layout, in the caller's ids and units.
#pragma once

#include <cstdint>

#include "support/machine.hpp"

namespace dpmf {

// P and Q are row-major, and belong to someone else. A row that training never saw is NaN.
struct ModelView {
    int32_t loss;
    int32_t users;
    int32_t items;
    int32_t factors;
    float mean;
    float* P;
    float* Q;
};

struct PlainModel {
    int32_t loss = 0;
    int32_t users = 0;
    int32_t items = 0;
    int32_t factors = 0;
    float mean = 0;
    Floats p;
    Floats q;

    [[nodiscard]] ModelView view() const { return {loss, users, items, factors, mean, p.get(), q.get()}; }
};

}  // namespace dpmf
