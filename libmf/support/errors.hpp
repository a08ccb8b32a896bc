// The failures that the C API tells apart. Bad input is std::invalid_argument.
#pragma once

#include <cerrno>
#include <stdexcept>
#include <string>
#include <system_error>

namespace dpmf {

struct IoError : std::runtime_error {
    explicit IoError(const std::string& action, int code = errno)
        : std::runtime_error(action + ": " + std::generic_category().message(code)) {}
};

struct MemoryError : std::runtime_error {
    using std::runtime_error::runtime_error;
};

struct DivergenceError : std::runtime_error {
    using std::runtime_error::runtime_error;
};

inline void require(bool condition, const char* message) {
    if (!condition) throw std::invalid_argument(message);
}

template <class... Pointer>
void require_pointers(const Pointer*... pointers) {
    require(((pointers != nullptr) && ...), "a required argument is NULL");
}

}  // namespace dpmf
