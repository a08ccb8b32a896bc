// The loops of a search, for any processor.
#define DPMF_LANES 4
#include "serving/scan_kernels.hpp"

namespace dpmf {
extern constexpr ScanKernels kBaselineScan = make_scan_kernels();
}
