#include "support/cgroup.hpp"

#include <algorithm>
#include <fstream>
#include <optional>
#include <sstream>
#include <vector>

namespace dpmf {
namespace {

struct CgroupMount {
    std::string top_group;
    std::string folder;
    std::string controllers;  // with commas between; empty in version 2
};

bool is_listed(const std::string& name, const std::string& list) {
    return ("," + list + ",").find("," + name + ",") != std::string::npos;
}

// The kernel writes a space or a backslash as a backslash and three octal digits.
std::string unescaped(std::string path) {
    for (size_t at = 0; (at = path.find('\\', at)) != std::string::npos && at + 3 < path.size(); ++at)
        path.replace(at, 4, 1, static_cast<char>(std::strtol(path.substr(at + 1, 3).c_str(), nullptr, 8)));
    return path;
}

std::vector<CgroupMount> cgroup_mounts(const std::string& root) {
    std::vector<CgroupMount> mounts;
    std::ifstream table(root + "/proc/self/mountinfo");
    for (std::string line; std::getline(table, line);) {
        const size_t dash = line.find(" - cgroup");
        if (dash == std::string::npos) continue;
        std::string skipped;
        std::string type;
        CgroupMount mount;
        std::istringstream(line) >> skipped >> skipped >> skipped >> mount.top_group >> mount.folder;
        std::istringstream(line.substr(dash)) >> skipped >> type >> skipped >> mount.controllers;
        mounts.push_back({unescaped(mount.top_group), root + unescaped(mount.folder),
                          type == "cgroup2" ? "" : mount.controllers});
    }
    return mounts;
}

// The way down from the mount's top to the group, as "/a/b", or nothing if the mount shows neither it nor an
// ancestor. In a cgroup namespace, a path that starts with "/.." leads out of the namespace.
std::optional<std::string> way_down(const CgroupMount& mount, const std::string& group) {
    const std::string top = mount.top_group == "/" ? "" : mount.top_group;
    if ((group + "/").starts_with(top + "/")) {
        const std::string way = group.substr(top.size());
        return (way + "/").starts_with("/../") ? std::nullopt : std::optional(way);
    }
    // An ancestor, but the names between are hidden.
    return top.ends_with("/..") ? std::optional<std::string>("") : std::nullopt;
}

// No limit is written as "max", as -1 or as a huge number.
void tighten(CgroupLimits& limits, const std::string& folder) {
    for (const char* name : {"/memory.max", "/memory.limit_in_bytes"}) {
        if (double bytes = 0; std::ifstream(folder + name) >> bytes && bytes > 0)
            limits.bytes = std::min(limits.bytes, bytes);
    }
    double quota = 0;
    double period = 0;
    if (!(std::ifstream(folder + "/cpu.max") >> quota >> period)) {
        std::ifstream(folder + "/cpu.cfs_quota_us") >> quota;
        std::ifstream(folder + "/cpu.cfs_period_us") >> period;
    }
    if (quota > 0 && period > 0) limits.cores = std::min(limits.cores, quota / period);
}

// Version 1 also tells of the ancestors that a container cannot see.
void tighten_by_hidden_ancestors(CgroupLimits& limits, const std::string& folder) {
    std::ifstream statistics(folder + "/memory.stat");
    std::string name;
    for (double bytes = 0; statistics >> name >> bytes;) {
        if (name == "hierarchical_memory_limit" && bytes > 0) limits.bytes = std::min(limits.bytes, bytes);
    }
}

void tighten_along(CgroupLimits& limits, const CgroupMount& mount, std::string way) {
    if (is_listed("memory", mount.controllers)) tighten_by_hidden_ancestors(limits, mount.folder + way);
    for (; way.starts_with('/'); way.erase(way.rfind('/'))) tighten(limits, mount.folder + way);
    tighten(limits, mount.folder);
}

}  // namespace

CgroupLimits cgroup_limits(const std::string& root) {
    CgroupLimits limits;
    const std::vector<CgroupMount> mounts = cgroup_mounts(root);
    if (mounts.empty()) {  // as in a sandbox with no /proc
        for (const char* name : {"", "/memory", "/cpu"}) tighten(limits, root + "/sys/fs/cgroup" + name);
    }
    std::ifstream memberships(root + "/proc/self/cgroup");
    std::string controllers;
    for (std::string group; std::getline(memberships, controllers, ':') &&
                            std::getline(memberships, controllers, ':') &&
                            std::getline(memberships, group);) {
        const auto governs = [&](const CgroupMount& mount, const char* name) {
            return is_listed(name, controllers) && is_listed(name, mount.controllers);
        };
        for (const CgroupMount& mount : mounts) {
            if (!governs(mount, "") && !governs(mount, "memory") && !governs(mount, "cpu")) continue;
            if (const auto way = way_down(mount, group)) tighten_along(limits, mount, *way);
        }
    }
    return limits;
}

}  // namespace dpmf
