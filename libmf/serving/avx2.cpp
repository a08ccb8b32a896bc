// The loops of a search, compiled with the AVX2 and FMA flags.
#define DPMF_LANES 8
#include "serving/scan_kernels.hpp"

namespace dpmf {
extern constexpr ScanKernels kAvx2Scan = make_scan_kernels();
}
