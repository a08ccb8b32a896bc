#include "kernels/dispatch.hpp"

#include <cstdlib>
#include <stdexcept>
#include <string>

namespace dpmf {

extern const Kernels kAvx512Kernels;
extern const Kernels kAvx2Kernels;
extern const Kernels kBaselineKernels;
extern const Kernels kScalarKernels;

bool takes_narrow_rows(const Step& step, size_t most_rows) {
    return step.users.first_moments == nullptr && step.extras == Extras::kNone &&
           step.width <= kWidestInLanes &&
           most_rows * step.users.stride * sizeof(float) / kAddressUnit <= UINT32_MAX;
}

bool tracks_norms(const Step& step) {
    return step.users.first_moments == nullptr && step.pruning == Pruning::kNone &&
           step.extras == Extras::kNone;
}

const std::vector<const Kernels*>& usable_kernels() {
    static const std::vector<const Kernels*> usable = [] {
        std::vector<const Kernels*> found;
#if defined(__x86_64__)
        if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
            const bool avx512 = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
                                __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw");
            if (avx512) found.push_back(&kAvx512Kernels);
            found.push_back(&kAvx2Kernels);
        }
#endif
        found.push_back(&kBaselineKernels);
        found.push_back(&kScalarKernels);
        return found;
    }();
    return usable;
}

const Kernels& select_kernels(std::string_view name) {
    std::string origin = "simd";
    if (const char* forced = std::getenv("DPMF_SIMD"); name == "auto" && forced != nullptr && *forced != 0) {
        name = forced;
        origin = "DPMF_SIMD";
    }
    std::string choices;
    for (const Kernels* kernels : usable_kernels()) {
        if (name == "auto" || name == kernels->name) return *kernels;
        choices += std::string(choices.empty() ? "" : ", ") + kernels->name;
    }
    throw std::invalid_argument(origin + " is '" + std::string(name) + "', but this CPU can run only " +
                                choices);
}

}  // namespace dpmf
