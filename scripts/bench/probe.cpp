// One core's limits. Prints its flop a second, then its bytes a second on each working set in the arguments.
#include <algorithm>
#include <chrono>
#include <cstdio>
#include <string>
#include <vector>

namespace {

#if defined(__AVX512F__)
constexpr size_t kVectorBytes = 64;
#elif defined(__AVX__)
constexpr size_t kVectorBytes = 32;
#else
constexpr size_t kVectorBytes = 16;
#endif
using Vector = float __attribute__((vector_size(kVectorBytes)));
constexpr size_t kLanes = kVectorBytes / sizeof(float);

// Volatile, so that the compiler can neither fold the arithmetic nor drop it.
volatile float half = 0.5F;
volatile float sink = 0;

// The best of several tries: a busy host only ever slows one down.
template <class Work>
double best_rate(double amount, const Work& work) {
    double best = 0;
    for (int tried = 0; tried < 7; ++tried) {
        const auto start = std::chrono::steady_clock::now();
        work();
        const std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - start;
        best = std::max(best, amount / seconds.count());
    }
    return best;
}

// Twelve independent chains hide a multiply-add's latency on two ports, and fit in sixteen registers.
double flop_rate() {
    constexpr int kChains = 12;
    constexpr int kSteps = 4'000'000;
    return best_rate(2.0 * kLanes * kChains * kSteps, [] {
        const Vector factor = Vector{} + half;
        Vector chains[kChains];
        for (Vector& chain : chains) chain = Vector{} + half;
        for (int step = 0; step < kSteps; ++step) {
#pragma GCC unroll 12
            for (Vector& chain : chains) chain = (chain * factor) + factor;
        }
        Vector total{};
        for (const Vector& chain : chains) total += chain;
        for (size_t lane = 0; lane < kLanes; ++lane) sink = total[lane];
    });
}

// Updates in place, as the kernel does, so each byte counts twice: read, and written.
double bandwidth(size_t bytes) {
    std::vector<Vector> data(std::max<size_t>(1, bytes / kVectorBytes));
    const size_t passes = std::max<size_t>(1, (size_t{128} << 20) / (data.size() * kVectorBytes));
    return best_rate(2.0 * static_cast<double>(passes * data.size() * kVectorBytes), [&] {
        const Vector factor = Vector{} + half;
        for (size_t pass = 0; pass < passes; ++pass) {
#pragma GCC unroll 8
            for (Vector& values : data) values = (values * factor) + factor;
            asm volatile("" : : "r"(data.data()) : "memory");  // keeps the passes apart
        }
    });
}

}  // namespace

int main(int argc, char** argv) {
    std::printf("%g\n", flop_rate());
    for (int index = 1; index < argc; ++index) std::printf("%g\n", bandwidth(std::stoull(argv[index])));
}
