// The kernels, compiled with the AVX-512 flags.
#define DPMF_LANES 16
#include "kernels/table.hpp"

namespace dpmf {
extern constexpr Kernels kAvx512Kernels = make_kernels("avx512");
}
