// Chooses among the builds of the kernels at run time.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "kernels/kernels.hpp"

namespace dpmf {

// Those that this CPU can run, best first.
const std::vector<const Kernels*>& usable_kernels();

// Their names, as a list for a message.
std::string usable_kernel_names();

// Null unless they can run here.
const Kernels* find_kernels(std::string_view name);

// "auto" means $DPMF_SIMD where it is set, and otherwise the best. Throws if the choice cannot run here.
const Kernels& select_kernels(std::string_view name);

// The dot product of every prediction from a plain model, whichever kernels trained it.
float dot(const float* left, const float* right, int length);

}  // namespace dpmf
