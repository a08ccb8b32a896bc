// The kernels, one factor at a time. A control for the paper, whose speedups are those of a scalar build.
#define DPMF_LANES 1
#include "kernels/table.hpp"

namespace dpmf {
extern constexpr Kernels kScalarKernels = make_kernels("scalar");
}
