"""The memory and the cores at hand, on trees of files laid out as the kernel does."""

import ctypes
import os
import resource
import subprocess
from math import inf
from pathlib import Path

import pytest
from drop_in import ROOT, needs_plain_build

from dpmf._native import memory_limit

pytestmark = needs_plain_build

UNLIMITED_IN_V1 = 9223372036854771712


def v2(top="/", folder="/sys/fs/cgroup"):
    return f"30 24 0:26 {top} {folder} rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"


def v1(top="/"):
    return "".join(
        f"36 32 0:33 {top} /sys/fs/cgroup/{names} rw - cgroup cgroup rw,{names}\n"
        for names in ("cpuset", "cpu,cpuacct", "memory")
    )


# /proc/self/cgroup, the mounts, the files under /sys/fs/cgroup, and the bytes and cores that they allow.
TREES = {
    "own group": ("0::/a/b", v2(), {"a/b/memory.max": 500, "a/b/cpu.max": "150 100"}, (500, 1.5)),
    "ancestors": (
        "0::/a/b/c",
        v2(),
        {"a/b/c/memory.max": "max", "a/b/memory.max": 900, "a/memory.max": 700, "a/b/cpu.max": "300 100"},
        (700, 3),
    ),
    "sibling and child": ("0::/a", v2(), {"b/memory.max": 5, "a/b/memory.max": 5}, (inf, inf)),
    "none": ("0::/a", v2(), {"a/memory.max": "max", "a/cpu.max": "max 100000"}, (inf, inf)),
    "namespace": ("0::/", v2(), {"memory.max": 400, "cpu.max": "50 100"}, (400, 0.5)),
    "below a namespace": ("0::/job", v2(), {"memory.max": 400, "job/memory.max": 300}, (300, inf)),
    "outside a namespace": ("0::/../other", v2(), {"memory.max": 400}, (inf, inf)),
    "mounted above a namespace": ("0::/a", v2("/../.."), {"memory.max": 400, "a/memory.max": 5}, (400, inf)),
    "another group's mount": ("0::/ab", v2("/a"), {"memory.max": 5}, (inf, inf)),
    "odd names": ("0::/a:b c", v2(folder=r"/sys/fs/cgroup/x\040y"), {"x y/a:b c/memory.max": 80}, (80, inf)),
    "version 1 beside 2": (
        "5:cpuset:/other\n4:memory:/slurm/job\n3:cpu,cpuacct:/batch/task\n0::/",
        v1() + v2(folder="/sys/fs/cgroup/unified"),
        {
            "memory/slurm/job/memory.limit_in_bytes": UNLIMITED_IN_V1,
            "memory/slurm/memory.limit_in_bytes": 600,
            "memory/batch/memory.limit_in_bytes": 5,
            "cpu,cpuacct/batch/task/cpu.cfs_quota_us": -1,
            "cpu,cpuacct/batch/task/cpu.cfs_period_us": 100,
            "cpu,cpuacct/batch/cpu.cfs_quota_us": 200,
            "cpu,cpuacct/batch/cpu.cfs_period_us": 100,
        },
        (600, 2),
    ),
    "version 1 in a container": (
        "4:memory:/docker/id/job",
        v1("/docker/id"),
        {"memory/memory.limit_in_bytes": 800, "memory/job/memory.limit_in_bytes": 200},
        (200, inf),
    ),
    "hidden ancestor": (
        "4:memory:/pod/id",
        v1("/pod/id"),
        {"memory/memory.stat": "cache 0\nhierarchical_memory_limit 350"},
        (350, inf),
    ),
    "no mounts are listed": ("", "", {"memory.max": 250}, (250, inf)),
}


@pytest.fixture(scope="module")
def probe(tmp_path_factory):
    library = tmp_path_factory.mktemp("probe") / "probe.so"
    flags = ["-std=c++20", "-shared", "-fPIC", f"-I{ROOT / 'libmf'}", "-o", library]
    source = Path(__file__).with_name("cgroup_probe.cpp")
    subprocess.run([os.environ.get("CXX", "c++"), source, *flags], check=True)
    return ctypes.CDLL(library)


def test_the_tightest_limits_of_the_own_group_and_its_ancestors_hold(probe, tmp_path):
    found = {}
    for case, (groups, mounts, limits, _) in TREES.items():
        files = {f"sys/fs/cgroup/{name}": value for name, value in limits.items()}
        for name, value in (files | {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts}).items():
            (tmp_path / case / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / case / name).write_text(f"{value}\n")
        answers = ctypes.c_double(), ctypes.c_double()
        probe.read_limits(bytes(tmp_path / case), *map(ctypes.byref, answers))
        found[case] = tuple(answer.value for answer in answers)
    assert found == {case: tree[-1] for case, tree in TREES.items()}


def test_python_gets_the_limit_as_it_is_now():
    whole, before = memory_limit(), resource.getrlimit(resource.RLIMIT_DATA)
    assert 0 < whole <= os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGESIZE")
    resource.setrlimit(resource.RLIMIT_DATA, (whole - 4096, before[1]))
    try:
        assert memory_limit() == whole - 4096
    finally:
        resource.setrlimit(resource.RLIMIT_DATA, before)
