"""Installs the Linux wheels of dist/ where there is no compiler, uses them, and tests their native code.

It runs on x86-64 Linux, and the aarch64 wheel runs under qemu.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

from dpmf import _native
from scripts.check_install import install, run, use
from scripts.wheels.emulation import install_emulated
from scripts.wheels.platforms import DIST, LINUX_AARCH64, LINUX_X86_64, ROOT, Platform

TESTS = ("tests/libmf", "tests/dpmf/native")
# These compile for this machine or ask about it, or cap memory, which qemu does not pass on to its guest.
NOT_EMULATED = (
    "tests/libmf/api/test_portability.py",
    "tests/libmf/fork/test_mf_header.py",
    "tests/libmf/io/test_interrupted.py",
    "tests/libmf/solvers/gibbs/test_draws.py",
    "tests/libmf/support",
    "tests/libmf/training/test_memory_need.py",
)
# qemu 7.2 itself aborts when a forked child starts a thread, and adds a thread to those of a process.
FAIL_IN_QEMU = (
    "tests/libmf/programs/test_threads.py::test_omp_num_threads",
    "tests/libmf/api/test_handles.py::test_a_forked_child",
    "tests/libmf/training/test_concurrency.py::test_a_forked_child",
    "tests/libmf/training/test_concurrency.py::test_a_child_forked",
    "tests/libmf/training/test_concurrency.py::test_a_thousand_tiny",
)
LIST_KERNELS = "from dpmf import _native; print(*_native.simd_levels())"
# Older CPUs, by qemu's names, with the best kernels that each can run. qemu64 has nothing past SSE3.
OLDER_CPUS = {"qemu64": "baseline", "Haswell": "avx2"}
TRAININGS = ("", "--prune-rate 0.3", "--prune-adaptive", "--solver gibbs", "--solver als -f 12")


def use_without_compiler(programs: Path, folder: Path) -> None:
    with patch.dict(os.environ, PATH=str(programs)):
        use(programs, folder)


def run_tests(python: Path, programs: Path, library: Path, *words: str, **variables: str) -> None:
    variables |= {"DPMF_PROGRAMS": str(programs), "DPMF_LIBRARY": str(library)}
    command = [str(python), "-m", "pytest", "-q", "-n", str(os.cpu_count()), "--dist", "worksteal", *words]
    if subprocess.run(command, cwd=ROOT, env=os.environ | variables, check=False).returncode:
        sys.exit("The wheel fails its tests.")


def check_x86_64(wheel: Path, folder: Path, pytest_words: list[str]) -> None:
    programs = install("pip", str(wheel), folder)
    use_without_compiler(programs, folder)
    if (found := run(folder, programs / "python", "-c", LIST_KERNELS).split()) != _native.simd_levels():
        sys.exit(f"The wheel finds the kernels {found}, and the local build {_native.simd_levels()}.")
    for cpu, kernels in OLDER_CPUS.items():
        program = ["qemu-x86_64", "-cpu", cpu, programs / "mf-train", "--simd", kernels]
        for flags in TRAININGS:
            run(folder, *program, "-k", "32", "-t", "4", *flags.split(), "ratings.txt", "model.txt")
    library = next(programs.parent.rglob("libdpmf.so"))
    run_tests(Path(sys.executable), programs, library, *TESTS, *pytest_words)


def check_aarch64(wheel: Path, folder: Path, pytest_words: list[str]) -> None:
    programs, library = install_emulated(wheel, folder)
    use_without_compiler(programs, folder)
    words = [
        *TESTS,
        *(f"--ignore={path}" for path in NOT_EMULATED),
        *(f"--deselect={test}" for test in FAIL_IN_QEMU),
        *pytest_words,
    ]
    # What is too large for a sanitizer, or capped too low, is so for an emulator too.
    run_tests(programs / "python", programs, library, *words, DPMF_SANITIZE="emulated")


def wheel_of(platform: Platform) -> Path:
    wheels = platform.wheels_in(DIST)
    if len(wheels) != 1:
        sys.exit(f"dist/ has {len(wheels)} wheels for {platform.name}, and needs one: run `make wheel`.")
    return wheels[0]


def main() -> None:
    checks = {LINUX_X86_64: check_x86_64, LINUX_AARCH64: check_aarch64}
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other arguments go to pytest.")
    parser.add_argument("--platform", choices=[platform.name for platform in checks], help="by default both")
    arguments, pytest_words = parser.parse_known_args()
    wheels = {
        platform: wheel_of(platform) for platform in checks if arguments.platform in (None, platform.name)
    }
    for platform, wheel in wheels.items():
        with tempfile.TemporaryDirectory() as folder:
            checks[platform](wheel, Path(folder), pytest_words)
        print(f"{wheel.name} installs, works and passes its tests.")


if __name__ == "__main__":
    main()
