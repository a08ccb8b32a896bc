// Seeded random numbers that are the same on every platform, unlike <random>'s distributions.
#pragma once

#include <cstdint>
#include <numeric>
#include <utility>
#include <vector>

namespace dpmf {

// Each use has its own stream, so that no draw depends on how many were made elsewhere, or by which thread.
enum class Stream : uint8_t {
    kRowOrder,
    kInitialFactors,
    kBlockOrder,
    kNegatives,
    kValidation,
    kFolds,
    kRowDraws,
    kPriorDraws,
    kNoiseDraws,
    kPatternStart,
    kInitialBiases
};

// SplitMix64 (Steele, Lea and Flood, 2014).
class Random {
public:
    Random(uint64_t seed, Stream stream, uint64_t index = 0, uint64_t subindex = 0)
        : state_(mix(mix(mix(mix(seed + kIncrement) + static_cast<uint64_t>(stream)) + index) + subindex)) {}

    uint64_t next() { return mix(state_ += kIncrement); }

    int32_t below(int32_t bound) {
        return static_cast<int32_t>(((next() >> 32) * static_cast<uint64_t>(bound)) >> 32);
    }

    std::vector<int32_t> permutation(int32_t size) {
        std::vector<int32_t> order(size);
        std::iota(order.begin(), order.end(), 0);
        for (int32_t last = size - 1; last > 0; --last) std::swap(order[last], order[below(last + 1)]);
        return order;
    }

private:
    static constexpr uint64_t kIncrement = 0x9e3779b97f4a7c15;

    static uint64_t mix(uint64_t bits) {
        bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9;
        bits = (bits ^ (bits >> 27)) * 0x94d049bb133111eb;
        return bits ^ (bits >> 31);
    }

    uint64_t state_;
};

}  // namespace dpmf
