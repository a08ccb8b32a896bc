// The loops of a search, compiled with the AVX-512 flags.
#define DPMF_LANES 16
#include "serving/scan_kernels.hpp"

namespace dpmf {
extern constexpr ScanKernels kAvx512Scan = make_scan_kernels();
}
