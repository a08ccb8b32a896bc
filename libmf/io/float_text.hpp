#pragma once

#include <charconv>

namespace dpmf {

inline constexpr int kMaxFloatChars = 16;

inline char* write_float(char* out, float value) {
    return std::to_chars(out, out + kMaxFloatChars, value).ptr;
}

}  // namespace dpmf
