"""Cross-compiles wheels into dist/."""

import argparse
import os
import shlex
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from scripts.wheels.licenses import add_licenses
from scripts.wheels.platforms import DIST, PLATFORMS, ROOT, Platform
from scripts.wheels.toolchain import ZIG, cmake_settings


def run_module(*words: object) -> None:
    """With this environment's cmake and ninja, whether or not it is active."""
    command = [sys.executable, "-m", *map(str, words)]
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", os.defpath)])
    # The flags of this machine's compiler, such as -march=native, have no place in a wheel.
    inherited = {name: value for name, value in os.environ.items() if name not in ("CXXFLAGS", "LDFLAGS")}
    if subprocess.run(command, env=inherited | {"PATH": path}, check=False).returncode:
        sys.exit(f"{shlex.join(command)} failed")


def compile_wheel(platform: Platform, folder: Path) -> Path:
    """Not in an isolated environment, whose changing paths would have everything compiled again."""
    build = ROOT / "build" / "wheels" / f"{platform.name}-zig-{ZIG.version}"
    defines = cmake_settings(platform, build / "toolchain")
    settings = {f"cmake.define.{name}": value for name, value in defines.items()}
    settings |= {"build-dir": str(build), "install.strip": "false"}  # zig has stripped them
    flags = [f"-C{name}={value}" for name, value in settings.items()]
    run_module("build", "--wheel", "--no-isolation", "--outdir", folder, *flags, ROOT)
    return next(folder.glob("*.whl"))


def finish(wheel: Path, platform: Platform, scratch: Path) -> Path:
    """Adds the licences, and replaces this machine's tag by the platform's."""
    run_module("wheel", "unpack", "--dest", scratch / "unpacked", wheel)
    contents = next((scratch / "unpacked").iterdir())
    add_licenses(next(contents.glob("*.dist-info")))
    run_module("wheel", "pack", "--dest-dir", scratch, contents)
    tag = f"linux_{platform.processor}" if platform.is_linux else platform.tag
    run_module("wheel", "tags", "--remove", "--platform-tag", tag, scratch / wheel.name)
    if platform.is_linux:  # auditwheel grants the manylinux tag only if the binaries keep to its rules
        # It takes only "auto" for another processor's wheel. No library may need copying in or patching.
        flags = ["--plat", "auto", "--patcher", "none", "--wheel-dir", scratch]
        run_module("auditwheel", "repair", *flags, next(scratch.glob("*.whl")))
    if not (tagged := platform.wheels_in(scratch)):
        sys.exit(f"auditwheel did not grant the tag {platform.tag}")
    return tagged[0]


def build_wheel(platform: Platform) -> Path:
    DIST.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=DIST) as name:
        wheel = finish(compile_wheel(platform, Path(name) / "compiled"), platform, Path(name))
        for older in platform.wheels_in(DIST):
            older.unlink()
        return wheel.replace(DIST / wheel.name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--platform", choices=PLATFORMS, action="append", help="may be repeated; by default those of Linux"
    )
    names = parser.parse_args().platform or [name for name, one in PLATFORMS.items() if one.is_linux]
    wheels = [build_wheel(PLATFORMS[name]) for name in names]
    print(*(wheel.relative_to(ROOT) for wheel in wheels), sep="\n")


if __name__ == "__main__":
    main()
