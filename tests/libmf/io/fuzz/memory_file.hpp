// What the fuzzers share: the parsers take a path, so an input becomes a file in memory.
#pragma once

#include <sys/mman.h>

#include <cstdio>
#include <cstdlib>
#include <string>
#include <string_view>

#include "io/descriptor.hpp"

namespace dpmf {

inline void check(bool holds, const char* claim) {
    if (holds) return;
    std::fprintf(stderr, "not true: %s\n", claim);
    std::abort();
}

class MemoryFile {
public:
    explicit MemoryFile(std::string_view content) : file_(::memfd_create("input", 0)) {
        check(::write(file_.get(), content.data(), content.size()) == std::ssize(content), "it was written");
    }

    [[nodiscard]] std::string path() const { return "/proc/self/fd/" + std::to_string(file_.get()); }

private:
    Descriptor file_;
};

}  // namespace dpmf
