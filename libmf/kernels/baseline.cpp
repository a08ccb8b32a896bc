// The kernels for any CPU: SSE2 on x86-64, NEON on ARM.
#define DPMF_LANES 4
#include "kernels/table.hpp"

namespace dpmf {
extern constexpr Kernels kBaselineKernels = make_kernels("baseline");
}
