// Numbers to and from text, whatever the host's locale.
#pragma once

#include <charconv>
#include <cmath>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>

#include "support/decimal.hpp"

namespace dpmf {

template <class Number>
std::from_chars_result read_number(const char* first, const char* last, Number& number) {
#ifdef __cpp_lib_to_chars
    return std::from_chars(first, last, number);
#else  // libc++, which is Apple's library and that of the wheels
    if constexpr (std::is_floating_point_v<Number>) {
        return read_decimal(first, last, number);
    } else {
        return std::from_chars(first, last, number);
    }
#endif
}

// The whole of `text` as a finite number, or nothing.
template <class Number>
std::optional<Number> parse_number(std::string_view text) {
    if (text.size() > 1 && text[0] == '+' && text[1] != '-') text.remove_prefix(1);
    Number number{};
    const auto [end, error] = read_number(text.data(), text.data() + text.size(), number);
    if (end != text.data() + text.size()) return std::nullopt;
    if constexpr (std::is_same_v<Number, float>) {
        // A value too small for a float rounds toward zero, as it does in a stream.
        if (error == std::errc::result_out_of_range) {
            const std::optional<double> wide = parse_number<double>(text);
            if (wide && std::abs(*wide) < 1) return static_cast<float>(*wide);
        }
    }
    if (error != std::errc{} || !std::isfinite(static_cast<double>(number))) return std::nullopt;
    return number;
}

// The shortest text that reads back as `number`.
template <class Number>
std::string to_text(Number number) {
    char text[32];
    return {text, std::to_chars(text, text + sizeof text, number).ptr};
}

}  // namespace dpmf
