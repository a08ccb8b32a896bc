// Numbers the distinct texts of a column, which is the hot loop of reading a file in Python.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>

namespace dpmf {

// Text i is `bytes` from offsets[i] to offsets[i + 1], as in Arrow. The codes count from 0 in order of first
// appearance, and firsts[code] is where that was. Returns the number of distinct texts.
size_t number_texts(std::string_view bytes, std::span<const int64_t> offsets, std::span<int32_t> codes,
                    std::span<int32_t> firsts);

}  // namespace dpmf
