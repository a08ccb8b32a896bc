"""Fetches the pinned LibMF, checks its hash and applies the patches. The build runs this.

usage: upstream.py FOLDER    writes FOLDER/patched and FOLDER/stock
"""

import hashlib
import os
import re
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import patch_ng

ROOT = Path(__file__).resolve().parent.parent
PIN = ROOT / "libmf" / "upstream.txt"
PATCHES = ROOT / "patches"
SOURCES = ("mf.cpp", "mf.h")
STOCK_PATCHES = ["fixes/stop-flag.patch"]  # without it the baseline can hang
_IF_A_PROXY = (
    "pip finds no version, or a wrong hash, also when a proxy or a sign-in portal sends a page of its own "
    "or cuts the download off."
)


def series() -> list[str]:
    lines = (PATCHES / "series").read_text(encoding="utf-8").splitlines()
    return [line for line in map(str.strip, lines) if line and not line.startswith("#")]


def fetch_archive(cache: Path) -> Path:
    """The source package: the one that ``LIBMF_ARCHIVE`` names, or else a download kept in ``cache``."""
    pinned = PIN.read_text(encoding="utf-8").partition("sha256:")[2].strip()
    archive = Path(os.environ.get("LIBMF_ARCHIVE") or cache / f"libmf-{pinned[:12]}.tar.gz")
    if not archive.is_file():
        if os.environ.get("LIBMF_ARCHIVE"):
            sys.exit(f"LIBMF_ARCHIVE names {archive}, which is not a file")
        _download(archive)
    found = hashlib.sha256(archive.read_bytes()).hexdigest()
    if found != pinned:
        sys.exit(f"{archive} is not the pinned LibMF: its SHA-256 is {found}, and {PIN.name} says {pinned}")
    return archive


def _download(archive: Path) -> None:
    archive.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=archive.parent) as folder:
        flags = ["-vv", "--no-deps", "--no-binary", "libmf", "--require-hashes", "-r", str(PIN), "-d", folder]
        done = subprocess.run(
            [sys.executable, "-m", "pip", "download", *flags], capture_output=True, text=True, check=False
        )
        if done.returncode:
            # Only pip's verbose output has the status with which a proxy answered.
            said = [*re.findall(r"Could not fetch URL.*", done.stdout), done.stderr.strip(), _IF_A_PROXY]
            fix = f"Cannot download LibMF. Set LIBMF_ARCHIVE to the package in {PIN.name}."
            sys.exit("\n".join([*said, fix]))
        next(Path(folder).glob("*.tar.gz")).replace(archive)


def unpack(archive: Path, folder: Path) -> None:
    with tarfile.open(archive) as package:
        for member in package:
            name = member.name.rpartition("/src_cpp/")[2]
            if name in SOURCES and (content := package.extractfile(member)):
                (folder / name).write_bytes(content.read())


def apply_patch(name: str, folder: Path) -> None:
    patch = patch_ng.fromfile(PATCHES / name)
    if not patch or not patch.apply(root=folder):
        sys.exit(f"patches/{name} does not apply to the pinned LibMF")


def prepare(archive: Path, patches: list[str], target: Path) -> None:
    """Writes only the files that change, so that an unchanged one is not compiled again."""
    target.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        unpack(archive, Path(scratch))
        for name in patches:
            apply_patch(name, Path(scratch))
        for name in SOURCES:
            content = (Path(scratch) / name).read_bytes()
            if not (target / name).exists() or (target / name).read_bytes() != content:
                (target / name).write_bytes(content)


def main(folder: Path) -> None:
    archive = fetch_archive(folder)
    prepare(archive, series(), folder / "patched")
    prepare(archive, STOCK_PATCHES, folder / "stock")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__))
