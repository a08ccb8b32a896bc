// Floats as text that reads back exactly. Finding the fewest digits took most of a sparse run's time, so the
// usual factor gets a number of decimals that depends on its exponent alone.
#pragma once

#include <array>
#include <bit>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <cstring>

namespace dpmf {

inline constexpr int kMaxFloatChars = 16;

namespace float_text {

inline constexpr int kMantissaBits = 23;
inline constexpr int kExponentBias = 127;
// From 2^-14 up to 8, a float has one digit before the point, and its product with `scale` is exact.
inline constexpr int kLowestExponent = -14;
inline constexpr int kExponents = 17;

struct Precision {
    int decimals = 0;
    double scale = 1;  // 10^decimals
};

// For each exponent, the fewest decimals whose last place is finer than the gap between two floats.
inline constexpr auto kPrecisions = [] {
    std::array<Precision, kExponents> precisions{};
    int64_t gaps_in_one = int64_t{1} << (kMantissaBits - kLowestExponent);
    for (Precision& precision : precisions) {
        for (int64_t rest = gaps_in_one; rest > 0; rest /= 10)
            precision = {precision.decimals + 1, precision.scale * 10};
        gaps_in_one /= 2;
    }
    return precisions;
}();

// One digit a byte, in the order of writing.
inline uint64_t eight_digits(uint64_t number) {
    static_assert(std::endian::native == std::endian::little);
    const uint64_t fours = (number / 10000) | ((number % 10000) << 32);
    const uint64_t hundreds = ((fours * 10486) >> 20) & 0x0000007f0000007f;
    const uint64_t twos = hundreds | ((fours - (100 * hundreds)) << 16);
    const uint64_t tens = ((twos * 103) >> 10) & 0x000f000f000f000f;
    return tens | ((twos - (10 * tens)) << 8);
}

}  // namespace float_text

// Needs room for kMaxFloatChars, even if it returns an earlier end.
inline char* write_float(char* out, float value) {
    using namespace float_text;
    const auto bits = std::bit_cast<uint32_t>(std::abs(value));
    const uint32_t exponent = (bits >> kMantissaBits) - (kExponentBias + kLowestExponent);
    // Round numbers look best in their fewest digits. They include the powers of two, whose lower neighbour
    // is only half a gap away.
    if (exponent >= kExponents || (bits & 0xffff) == 0)
        return std::to_chars(out, out + kMaxFloatChars, value).ptr;

    constexpr uint32_t kNinthDigit = 100'000'000;
    constexpr uint64_t kZeros = '0' * uint64_t{0x0101010101010101};
    const auto [decimals, scale] = kPrecisions[exponent];  // NOLINT(*-constant-array-index)
    const auto number = static_cast<uint32_t>((std::abs(value) * scale) + 0.5);  // NOLINT(*-roundings)
    const uint64_t digits = eight_digits(number % kNinthDigit) | kZeros;

    *out = '-';
    out += std::signbit(value) ? 1 : 0;
    char* const end = out + 2 + decimals;
    std::memcpy(out, &kZeros, sizeof kZeros);
    end[-9] = static_cast<char>('0' + (number / kNinthDigit));
    std::memcpy(end - 8, &digits, sizeof digits);
    out[0] = out[1];
    out[1] = '.';
    return end;
}

}  // namespace dpmf
