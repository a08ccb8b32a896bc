// Chooses among the builds of the kernels at run time.
#pragma once

#include <string_view>
#include <vector>

#include "kernels/kernels.hpp"

namespace dpmf {

// Those that this CPU can run, best first.
const std::vector<const Kernels*>& usable_kernels();

// "auto" means $DPMF_SIMD where it is set, and otherwise the best. Throws if the choice cannot run here.
const Kernels& select_kernels(std::string_view name);

}  // namespace dpmf
