// Decimal text to the nearest float or double, for standard libraries whose from_chars reads only integers.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>

namespace dpmf {
namespace decimal {

// The number is `digits`, without their point, times 10^exponent.
struct Parts {
    std::string_view digits;
    uint64_t significand = 0;  // wraps if there are more than 19 digits
    int64_t exponent = 0;
    int64_t count = 0;
    const char* end = nullptr;
};

inline bool is_digit(const char* at, const char* last) { return at != last && *at >= '0' && *at <= '9'; }

// Leaves `at` where it is unless a whole exponent, such as e-5, begins there.
inline int64_t take_exponent(const char*& at, const char* last) {
    constexpr int64_t kBeyondAnyText = int64_t{1} << 50;
    if (at == last || (*at != 'e' && *at != 'E')) return 0;
    const char* next = at + 1;
    const bool negative = next != last && *next == '-';
    if (negative || (next != last && *next == '+')) ++next;
    if (!is_digit(next, last)) return 0;
    int64_t size = 0;
    for (at = next; is_digit(at, last); ++at) size = std::min((size * 10) + (*at - '0'), kBeyondAnyText);
    return negative ? -size : size;
}

inline Parts split(const char* first, const char* last) {
    uint64_t significand = 0;
    const char* at = first;
    const auto take_digits = [&] {
        const char* const start = at;
        for (; is_digit(at, last); ++at) significand = (significand * 10) + (*at - '0');
        return at - start;
    };
    const int64_t whole = take_digits();
    int64_t decimals = 0;
    if (at != last && *at == '.') {
        ++at;
        decimals = take_digits();
    }
    const std::string_view digits(first, at - first);
    const int64_t exponent = take_exponent(at, last) - decimals;
    return {digits, significand, exponent, whole + decimals, at};
}

// 10^-64 to 10^38, each within 64 units of its last place.
inline constexpr int kLowestPower = -64;
inline constexpr auto kPowers = [] {
    std::array<double, 103> powers{};
    powers[-kLowestPower] = 1;
    for (size_t index = 1 - kLowestPower; index < powers.size(); ++index)
        powers[index] = powers[index - 1] * 10;
    for (size_t index = -kLowestPower; index > 0; --index) powers[index - 1] = powers[index] / 10;
    return powers;
}();

// A double has 29 bits more than a float. So an estimate in doubles rounds to the right float, unless it is
// next to the midpoint of two, or outside the range where floats have all their bits.
inline std::optional<float> quick_float(const Parts& parts) {
    constexpr uint64_t kMidpoint = uint64_t{1} << 28;
    constexpr uint64_t kMargin = 256;
    const auto index = static_cast<uint64_t>(parts.exponent - kLowestPower);
    if (parts.count > 19 || index >= kPowers.size()) return std::nullopt;
    if (parts.significand == 0) return 0.0F;
    const double estimate = static_cast<double>(parts.significand) * kPowers[index];
    const uint64_t extra_bits = std::bit_cast<uint64_t>(estimate) % (2 * kMidpoint);
    if (extra_bits - (kMidpoint - kMargin) <= 2 * kMargin || estimate < 2e-38 || estimate > 3e38)
        return std::nullopt;
    return static_cast<float>(estimate);
}

// Where both numbers are exact, their quotient is the nearest double.
inline std::optional<double> quick_double(const Parts& parts) {
    if (parts.count > 15 || parts.exponent > 0 || parts.exponent < -22) return std::nullopt;
    return static_cast<double>(parts.significand) / kPowers[-parts.exponent - kLowestPower];
}

// Nothing if the number overflows, or underflows to 0. With no point in it, every locale reads a text alike.
template <class Real>
[[gnu::noinline]] std::optional<Real> exact(std::string_view digits, int64_t exponent) {
    std::string text(digits);
    std::erase(text, '.');
    if (text.find_first_not_of('0') == std::string::npos) return Real{0};
    text += 'e' + std::to_string(exponent);
    Real size = 0;
    if constexpr (std::is_same_v<Real, float>) {
        size = std::strtof(text.c_str(), nullptr);
    } else {
        size = std::strtod(text.c_str(), nullptr);
    }
    if (size == 0 || std::isinf(size)) return std::nullopt;
    return size;
}

}  // namespace decimal

// As std::from_chars, except that "inf" and "nan" are not numbers.
template <class Real>
std::from_chars_result read_decimal(const char* first, const char* last, Real& number) {
    const bool negative = first != last && *first == '-';
    const decimal::Parts parts = decimal::split(first + (negative ? 1 : 0), last);
    if (parts.count == 0) return {first, std::errc::invalid_argument};
    std::optional<Real> size;
    if constexpr (std::is_same_v<Real, float>) {
        size = decimal::quick_float(parts);
    } else {
        size = decimal::quick_double(parts);
    }
    if (!size) size = decimal::exact<Real>(parts.digits, parts.exponent);
    if (!size) return {parts.end, std::errc::result_out_of_range};
    number = negative ? -*size : *size;
    return {parts.end, std::errc{}};
}

}  // namespace dpmf
