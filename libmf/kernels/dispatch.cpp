#include "kernels/dispatch.hpp"

#include <cstdlib>
#include <stdexcept>
#include <string>

#if defined(__x86_64__)
#include <cpuid.h>
#endif

namespace dpmf {

#if defined(__x86_64__)
namespace {

struct InstructionSets {
    bool avx2 = false;
    bool avx512 = false;
};

// A set is usable if the CPU has it and the system saves its registers. With zig's runtime, which the wheels
// have, __builtin_cpu_supports finds nothing.
InstructionSets detect_instruction_sets() {
    constexpr unsigned kAvxRegisters = 0x06;
    constexpr unsigned kAvx512Registers = 0xe6;
    const auto has = [](unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; };
    unsigned eax = 0;
    unsigned ebx = 0;
    unsigned ecx = 0;
    unsigned edx = 0;
    if (__get_cpuid(1, &eax, &ebx, &ecx, &edx) == 0 || !has(ecx, bit_OSXSAVE | bit_AVX | bit_FMA)) return {};
    unsigned saved = 0;
    asm volatile("xgetbv" : "=a"(saved), "=d"(edx) : "c"(0));
    if (__get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx) == 0) return {};
    if (!has(saved, kAvxRegisters) || !has(ebx, bit_AVX2)) return {};
    return {true, has(saved, kAvx512Registers) &&
                      has(ebx, bit_AVX512F | bit_AVX512VL | bit_AVX512DQ | bit_AVX512BW)};
}

}  // namespace
#endif

extern const Kernels kAvx512Kernels;
extern const Kernels kAvx2Kernels;
extern const Kernels kBaselineKernels;
extern const Kernels kScalarKernels;

// Or plain SGD, which is Adagrad with no shares.
static bool is_plain_adagrad(const SgdStep& step) {
    return step.users.first_moments == nullptr && step.extra_terms == ExtraTerms::kNone;
}

bool takes_narrow_rows(const SgdStep& step, size_t most_rows) {
    return is_plain_adagrad(step) && step.width <= kWidestInLanes &&
           most_rows * step.users.stride * sizeof(float) / kAddressUnit <= UINT32_MAX;
}

bool tracks_norms(const SgdStep& step) { return is_plain_adagrad(step) && step.pruning == Pruning::kNone; }

const std::vector<const Kernels*>& usable_kernels() {
    static const std::vector<const Kernels*> usable = [] {
        std::vector<const Kernels*> found;
#if defined(__x86_64__)
        const InstructionSets sets = detect_instruction_sets();
        if (sets.avx512) found.push_back(&kAvx512Kernels);
        if (sets.avx2) found.push_back(&kAvx2Kernels);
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
