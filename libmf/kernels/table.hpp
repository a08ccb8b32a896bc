// Gathers the kernels of the instruction set that the including file is compiled for.
#pragma once

#include "kernels/bpr.hpp"
#include "kernels/dense.hpp"
#include "kernels/pointwise.hpp"

namespace dpmf {
namespace {

constexpr Kernels make_kernels(const char* name) {
    return {name, kHead, train_pointwise, train_bpr, sum_losses, dot, add_scaled, add_rows, multiply_add};
}

}  // namespace
}  // namespace dpmf
