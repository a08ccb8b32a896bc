"""Makes zig's Clang the C++ compiler for a platform, with the settings in which zig's defaults cost speed."""

import importlib.metadata
import shlex
import subprocess
from pathlib import Path

from scripts.wheels.platforms import Platform

ZIG = importlib.metadata.distribution("ziglang")
ZIG_FOLDER = Path(str(ZIG.locate_file("ziglang")))

# Unless told otherwise, zig compiles for the CPU that it runs on, and keeps frame pointers and debugging
# information. Without an -O it adds run-time checks, and it turns -O3 into -O2, which -Xclang undoes.
FLAGS = ("-mcpu=baseline", "-O3", "-g0", "-s")
CLANG_FLAGS = ("-Xclang", "-O3")

# zig links its own plain versions of these in place of glibc's, which are tuned for each CPU.
GLIBC_FUNCTIONS = (
    *("bcmp", "memcmp", "memcpy", "memmove", "memset", "strlen"),
    *("ceil", "cos", "exp", "floor", "log", "logf"),
)
FIRST_GLIBC = {"x86_64": "2.2.5", "aarch64": "2.17"}
NEWER_VERSIONS = {("x86_64", "memcpy"): "2.14", ("x86_64", "logf"): "2.27", ("aarch64", "logf"): "2.27"}

# zig's linker for macOS ignores the list of exports. So everything is hidden but what these headers declare.
PUBLIC_HEADERS = """\
#include <stdexcept>
#include <string>
#include <utility>
#pragma GCC visibility push(default)
#if __has_include("api/dpmf_cluster.h")
#include "api/dpmf.h"
#include "api/dpmf_cluster.h"
#include "api/dpmf_signals.h"
#endif
#if __has_include("mf.h")
#include "mf.h"
#endif
#pragma GCC visibility pop
"""


def jumps_to_glibc(processor: str) -> str:
    """Assembly that overrides zig's weak definitions. Only a name with a version can still reach glibc's."""
    lines = ['.section .note.GNU-stack,"",%progbits', ".text", ".p2align 4"]
    for name in GLIBC_FUNCTIONS:
        version = NEWER_VERSIONS.get((processor, name), FIRST_GLIBC[processor])
        jump = f"jmp *glibc_{name}@GOTPCREL(%rip)" if processor == "x86_64" else f"b glibc_{name}"
        lines += [f".symver glibc_{name}, {name}@GLIBC_{version}", f".globl {name}", f".hidden {name}"]
        lines += [f".type {name}, %function", f"{name}: {jump}"]
    return "\n".join(lines) + "\n"


def linux_settings(platform: Platform, compiler: Path) -> dict[str, str]:
    source, jumps = compiler.with_name("glibc.s"), compiler.with_name("glibc.o")
    source.write_text(jumps_to_glibc(platform.processor))
    subprocess.run([compiler, "-c", source, "-o", jumps], check=True)
    return {
        "CMAKE_CXX_FLAGS": shlex.join([*CLANG_FLAGS, "-fomit-frame-pointer"]),
        "CMAKE_EXE_LINKER_FLAGS": shlex.quote(str(jumps)),
        # zig adds no code to cancel a library's exit handlers, so a process that unloaded it would crash.
        "CMAKE_SHARED_LINKER_FLAGS": shlex.join([str(jumps), "-Wl,-z,nodelete"]),
    }


def macos_settings(folder: Path) -> dict[str, str]:
    header = folder / "public.hpp"
    if not header.exists() or header.read_text() != PUBLIC_HEADERS:  # a newer one has all compiled again
        header.write_text(PUBLIC_HEADERS)
    return {
        "CMAKE_CXX_FLAGS": shlex.join([*CLANG_FLAGS, "-fvisibility=hidden", f"-include{header}"]),
        # There is no install_name_tool here, so the library has to be linked under its final name.
        "CMAKE_BUILD_WITH_INSTALL_NAME_DIR": "ON",
        "CMAKE_INSTALL_NAME_DIR": "@rpath",
    }


def cmake_settings(platform: Platform, folder: Path) -> dict[str, str]:
    """Writes the toolchain's files into `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    compiler = folder / "c++"
    command = shlex.join([str(ZIG_FOLDER / "zig"), "c++", "-target", platform.zig_target, *FLAGS])
    compiler.write_text(f'#!/bin/sh\nexec {command} "$@"\n')
    compiler.chmod(0o755)
    settings = {
        "CMAKE_SYSTEM_NAME": platform.system,
        "CMAKE_SYSTEM_PROCESSOR": platform.processor,
        "CMAKE_CXX_COMPILER": str(compiler),
        "CMAKE_LINK_DEPENDS_USE_LINKER": "OFF",
    }
    return settings | (linux_settings(platform, compiler) if platform.is_linux else macos_settings(folder))
