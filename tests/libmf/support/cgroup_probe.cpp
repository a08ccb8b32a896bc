// Lets a test read the limits of a tree of files that stands in for /proc and /sys.
#include "support/cgroup.cpp"

extern "C" void read_limits(const char* root, double* bytes, double* cores) {
    const dpmf::CgroupLimits limits = dpmf::cgroup_limits(root);
    *bytes = limits.bytes;
    *cores = limits.cores;
}
