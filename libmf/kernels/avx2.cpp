// The kernels, compiled with the AVX2 and FMA flags.
#define DPMF_LANES 8
#include "kernels/table.hpp"

namespace dpmf {
extern constexpr Kernels kAvx2Kernels = make_kernels("avx2");
}
