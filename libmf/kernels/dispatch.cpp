#include "kernels/dispatch.hpp"

#include <cstdlib>
#include <stdexcept>
#include <string>

namespace dpmf {

extern const Kernels kAvx512Kernels;
extern const Kernels kAvx2Kernels;
extern const Kernels kBaselineKernels;
extern const Kernels kScalarKernels;

bool takes_narrow_rows(const SgdStep& step, size_t most_rows) {
    return step.users.first_moments == nullptr && step.extra_terms == ExtraTerms::kNone &&
           step.width <= kWidestInLanes &&
           most_rows * step.users.stride * sizeof(float) / kAddressUnit <= UINT32_MAX;
}

bool tracks_norms(const SgdStep& step) {
    return step.users.first_moments == nullptr && step.pruning == Pruning::kNone &&
           step.extra_terms == ExtraTerms::kNone;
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

std::string usable_kernel_names() {
    std::string names;
    for (const Kernels* kernels : usable_kernels())
        names.append(names.empty() ? "" : ", ").append(kernels->name);
    return names;
}

const Kernels* find_kernels(std::string_view name) {
    for (const Kernels* kernels : usable_kernels()) {
        if (name == "auto" || name == kernels->name) return kernels;
    }
    return nullptr;
}

const Kernels& select_kernels(std::string_view name) {
    std::string origin = "simd";
    if (const char* forced = std::getenv("DPMF_SIMD"); name == "auto" && forced != nullptr && *forced != 0) {
        name = forced;
        origin = "DPMF_SIMD";
    }
    if (const Kernels* kernels = find_kernels(name)) return *kernels;
    throw std::invalid_argument(origin + " is '" + std::string(name) + "', but this CPU can run only " +
                                usable_kernel_names());
}

float dot(const float* left, const float* right, int length) {
    static const auto kernel = select_kernels("auto").dot;
    return kernel(left, right, length);
}

}  // namespace dpmf
