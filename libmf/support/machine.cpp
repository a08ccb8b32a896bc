#include "support/machine.hpp"

#include <sched.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <cstdint>
#include <ctime>
#include <fstream>
#include <limits>
#include <new>
#include <string_view>
#include <thread>

#ifdef __GLIBC__
#include <malloc.h>
#endif
#ifdef __APPLE__
#include <mach/mach.h>
#endif

#include "support/cgroup.hpp"
#include "support/errors.hpp"
#include "support/numbers.hpp"

namespace dpmf {
namespace {

std::string megabytes(double bytes) { return std::to_string(std::llround(bytes / 1e6)) + " MB"; }

// What the process has written to. The system can take back the pages of files.
double memory_in_use() {
#ifdef __APPLE__
    task_vm_info_data_t usage{};
    mach_msg_type_number_t size = TASK_VM_INFO_COUNT;
    task_info(mach_task_self(), TASK_VM_INFO, reinterpret_cast<task_info_t>(&usage), &size);
    return static_cast<double>(usage.phys_footprint);
#else
    double mapped = 0;
    double resident = 0;
    double of_files = 0;
    std::ifstream("/proc/self/statm") >> mapped >> resident >> of_files;
    return (resident - of_files) * static_cast<double>(sysconf(_SC_PAGESIZE));
#endif
}

// Read once a second at most: a list for one user takes less time than the files do.
double cpu_quota() {
    static std::atomic<time_t> read_at = 0;
    static std::atomic<double> cores = 0;
    if (const time_t now = std::time(nullptr); now != read_at) {
        cores = cgroup_limits().cores;
        read_at = now;
    }
    return cores;
}

// joblib, Dask and batch schedulers share a machine out through this variable. In a list, the first number is
// for the outermost level. As in OpenMP, anything but a positive number is ignored.
int thread_limit() {
    const char* variable = std::getenv("OMP_NUM_THREADS");
    std::string_view text = variable != nullptr ? variable : "";
    text.remove_prefix(std::min(text.size(), text.find_first_not_of(' ')));
    const int limit = parse_number<int>(text.substr(0, text.find_first_of(", "))).value_or(0);
    return limit > 0 ? limit : std::numeric_limits<int>::max();
}

}  // namespace

int usable_cores() {
    auto cores = static_cast<int>(std::thread::hardware_concurrency());
#ifdef __linux__
    if (cpu_set_t mask; sched_getaffinity(0, sizeof mask, &mask) == 0) cores = CPU_COUNT(&mask);
#endif
    cores = std::min(cores, thread_limit());
    return std::max(static_cast<int>(std::min<double>(cores, std::ceil(cpu_quota()))), 1);
}

double memory_limit() {
    double limit = static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
    for (const auto resource : {RLIMIT_AS, RLIMIT_DATA}) {
        rlimit cap{};
        if (getrlimit(resource, &cap) == 0) limit = std::min(limit, static_cast<double>(cap.rlim_cur));
    }
    return std::min(limit, cgroup_limits().bytes);
}

std::optional<std::string> memory_shortfall(double bytes, const std::string& what) {
    constexpr double kAlwaysFits = 16e6;  // spares small fits the file reads
    if (bytes < kAlwaysFits) return std::nullopt;
    const double limit = memory_limit();
    if (bytes + memory_in_use() <= limit) return std::nullopt;
    release_freed_memory();
    const double in_use = memory_in_use();
    if (bytes + in_use <= limit) return std::nullopt;
    return what + " would need " + megabytes(bytes) + " of memory, and the limit here is " +
           megabytes(limit) + (bytes > limit ? "." : ", with " + megabytes(in_use) + " in use.");
}

void require_memory(double bytes, const std::string& what, const std::string& advice) {
    if (const auto shortfall = memory_shortfall(bytes, what)) throw MemoryError(*shortfall + " " + advice);
}

Floats allocate_floats(size_t count) {
    constexpr size_t kCacheLine = 64;
    void* memory = nullptr;
    if (posix_memalign(&memory, kCacheLine, std::max<size_t>(count, 1) * sizeof(float)) != 0) {
        throw std::bad_alloc();
    }
    return Floats(static_cast<float*>(memory));
}

void release_freed_memory() {
#ifdef __GLIBC__
    malloc_trim(0);
#endif
}

void prefer_huge_pages([[maybe_unused]] void* memory, [[maybe_unused]] size_t bytes) {
#ifdef MADV_HUGEPAGE
    constexpr size_t kHugePage = size_t{2} << 20;
    if (std::align(kHugePage, kHugePage, memory, bytes) != nullptr) {
        madvise(memory, bytes / kHugePage * kHugePage, MADV_HUGEPAGE);
    }
#endif
}

void prefault([[maybe_unused]] void* memory, [[maybe_unused]] size_t bytes) {
#ifdef MADV_POPULATE_WRITE
    constexpr size_t kPage = 4096;
    if (std::align(kPage, kPage, memory, bytes) != nullptr) madvise(memory, bytes, MADV_POPULATE_WRITE);
#endif
}

}  // namespace dpmf
