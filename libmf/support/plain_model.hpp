// A model in LibMF's own layout, in the caller's ids and units.
#pragma once

#include <cstdint>

#include "api/dpmf.h"
#include "support/machine.hpp"

namespace dpmf {

struct PlainModel {
    int32_t loss = 0;
    int32_t users = 0;
    int32_t items = 0;
    int32_t factors = 0;
    float mean = 0;
    Floats p;
    Floats q;

    [[nodiscard]] dpmf_factors view() const { return {loss, users, items, factors, mean, p.get(), q.get()}; }
};

}  // namespace dpmf
