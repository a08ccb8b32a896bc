"""What the wheels and macOS rely on, as far as it can be seen without building for them."""

import ctypes
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from drop_in import LIBRARY, ROOT, environment

from dpmf import _native

API = ROOT / "libmf" / "api"
THROWING = (
    *("read_problem", "calc_mpr", "calc_auc", "mf_cross_validation", "mf_cross_validation_on_disk"),
    *("mf_train", "mf_train_on_disk", "mf_train_with_pruning"),
    *("mf_train_with_validation", "mf_train_with_validation_on_disk"),
)


def test_linux_and_macos_export_the_same_names():
    linux = re.search(r"global:(.*)", (API / "exports.map").read_text())[1].replace(";", "").split()
    macos = re.findall(r"(?m)^_(\S+)", (API / "exports.txt").read_text())
    assert [name.rstrip("*") for name in linux] == [name.rstrip("*") for name in macos]


def test_a_program_takes_no_function_that_throws_from_the_library():
    """A wheel's library has a C++ runtime of its own, whose exceptions the program could not catch."""
    source = '#include "mf.h"\n' + "".join(f"auto use_{name} = &mf::{name};\n" for name in THROWING)
    flags = ["-std=c++11", "-c", "-xc++", "-", "-o", "program.o", f"-I{ROOT / 'dpmf' / 'include'}"]
    compiler = os.environ.get("CXX", "c++")
    subprocess.run([compiler, *flags], input=source, text=True, env=environment(), check=True)
    needed = subprocess.check_output(["nm", "-u", "program.o"], text=True, env=environment())
    assert "mf_guarded_train" in needed
    assert not {word.lstrip("_") for word in needed.split()} & set(THROWING)


def test_programs_that_are_already_compiled_still_find_those_functions():
    library = ctypes.CDLL(LIBRARY)
    assert [name for name in THROWING if not hasattr(library, name)] == []


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_the_kernels_are_those_that_linux_says_the_cpu_can_run():
    flags = set(Path("/proc/cpuinfo").read_text().split())
    avx2 = {"avx2", "fma"}
    needs = {"avx512": avx2 | {"avx512f", "avx512vl", "avx512dq", "avx512bw"}, "avx2": avx2}
    expected = [name for name, wanted in needs.items() if wanted <= flags]
    assert _native.simd_levels() == [*expected, "baseline", "scalar"]
