// The limits that Linux's control groups, of version 1 or 2, put on this process.
#pragma once

#include <limits>
#include <string>

namespace dpmf {

// Infinite where there is none.
struct CgroupLimits {
    double bytes = std::numeric_limits<double>::infinity();
    double cores = std::numeric_limits<double>::infinity();
};

// The tightest of the process's own group and of its ancestors. /proc and /sys are looked for under `root`.
CgroupLimits cgroup_limits(const std::string& root = "");

}  // namespace dpmf
