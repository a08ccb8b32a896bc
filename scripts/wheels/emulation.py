"""Installs an aarch64 wheel beside Debian's arm64 Python in a folder, to run under qemu. It needs no root."""

import shlex
import shutil
import sys
from pathlib import Path

from scripts.check_install import run

QEMU = "qemu-aarch64"
CPU = "cortex-a53"  # the oldest kind, so that any later instruction in the wheel fails
TAGS = ("manylinux_2_28_aarch64", "manylinux2014_aarch64")
TEST_PACKAGES = ("hypothesis", "pytest", "pytest-xdist")


def unpack_python(folder: Path) -> Path:
    """Returns the new root. apt keeps its state in `folder`, and leaves the machine's own alone."""
    state, root = folder / "apt", folder / "root"
    for part in ("lists/partial", "archives/partial"):
        (state / part).mkdir(parents=True)
    (state / "status").touch()
    settings = {
        "APT::Architecture": "arm64",
        "APT::Architectures": "arm64",
        "Dir::State": state,
        "Dir::State::status": state / "status",
        "Dir::Cache": state,
    }
    apt = ["apt-get", *(f"-o{name}={value}" for name, value in settings.items())]
    run(folder, *apt, "update")
    run(
        folder,
        *apt,
        "install",
        "--yes",
        "--download-only",
        "--no-install-recommends",
        "python3",
        "libstdc++6",
    )
    for package in (state / "archives").glob("*.deb"):
        run(folder, "dpkg-deb", "--extract", package, root)
    if not (root / "lib").exists():  # newer releases keep everything in /usr
        (root / "lib").symlink_to("usr/lib")
    return root


def write_launcher(path: Path, root: Path, *words: object) -> None:
    """Under the launcher's name, Python starts its own children through it too."""
    qemu = shlex.join([str(shutil.which(QEMU)), "-cpu", CPU, "-L", str(root)])
    program = shlex.join(map(str, words))
    home = shlex.quote(str(root / "usr"))
    path.write_text(f'#!/bin/sh\nPYTHONHOME={home} exec {qemu} -0 "$0" {program} "$@"\n')
    path.chmod(0o755)


def install_emulated(wheel: Path, folder: Path) -> tuple[Path, Path]:
    """Returns a folder of launchers for python, dpmf and the two programs, and the wheel's library."""
    if missing := [tool for tool in (QEMU, "apt-get", "dpkg-deb") if not shutil.which(tool)]:
        sys.exit(f"Checking an aarch64 wheel needs {', '.join(missing)}: use Debian, with qemu-user.")
    root = unpack_python(folder)
    python, packages = (root / "usr/bin/python3").resolve(), root / "usr/lib/python3/dist-packages"
    target = ["--target", packages, "--python-version", python.name.removeprefix("python")]
    target += ["--only-binary=:all:", *(f"--platform={tag}" for tag in TAGS)]
    run(folder, sys.executable, "-m", "pip", "install", *target, f"{wheel}[dask,harness]", *TEST_PACKAGES)

    programs = folder / "bin"
    programs.mkdir()
    write_launcher(programs / "python", root, python)
    write_launcher(programs / "dpmf", root, python, "-m", "dpmf")
    for name in ("mf-train", "mf-predict"):
        write_launcher(programs / name, root, packages / "bin" / name)
    return programs, packages / "dpmf" / "lib" / "libdpmf.so"
