// What this process may use of the machine, and large allocations.
#pragma once

#include <cstddef>
#include <cstdlib>
#include <memory>
#include <optional>
#include <string>

namespace dpmf {

// The cores in the affinity mask, capped by the CPU quota of the process's cgroups and by OMP_NUM_THREADS.
int usable_cores();

// In bytes: the least of the machine's memory, the process's resource limits and those of its cgroups.
double memory_limit();

// A sentence on why `what` cannot have `bytes` beside what the process has now, or nothing if it can.
std::optional<std::string> memory_shortfall(double bytes, const std::string& what);

// Throws MemoryError at once where `bytes` cannot fit, rather than being killed once the pages are touched.
void require_memory(double bytes, const std::string& what, const std::string& advice);

struct Free {
    void operator()(void* memory) const { std::free(memory); }
};

// Released with free(), as LibMF's mf_destroy_model expects.
using Floats = std::unique_ptr<float[], Free>;

// Uninitialised and aligned to a cache line. Pages cost nothing until they are touched.
Floats allocate_floats(size_t count);

// For records that threads update side by side, where a shared cache line would bounce between them.
template <class Element>
struct LineAllocator {
    using value_type = Element;

    LineAllocator() = default;
    template <class Other>
    explicit LineAllocator(const LineAllocator<Other>& /*other*/) {}

    Element* allocate(size_t count) {
        return reinterpret_cast<Element*>(allocate_floats(count * sizeof(Element) / sizeof(float)).release());
    }
    void deallocate(Element* elements, size_t /*count*/) { std::free(elements); }
    bool operator==(const LineAllocator&) const = default;
};

// Gives the system back what the process has freed. glibc keeps freed blocks of up to 32 MB, and cannot use
// them for a larger one.
void release_freed_memory();

// Huge pages save page faults and TLB misses. Ask only for memory that will all be touched.
void prefer_huge_pages(void* memory, size_t bytes);

// Maps memory that is about to be written in one call, not with a fault for each page.
void prefault(void* memory, size_t bytes);

}  // namespace dpmf
