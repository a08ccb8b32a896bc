"""Fingerprints and all-or-nothing writes, for the caches."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dpmf._datasets import fetch

ROOT = Path(__file__).resolve().parents[1]


def cache_folder() -> Path:
    return fetch.download_folder() / "cache"


def fingerprint(*parts: Path | bytes | str) -> str:
    """A short hash of some texts and of the contents of some files."""
    digest = hashlib.sha256()
    for part in parts:
        data = part.read_bytes() if isinstance(part, Path) else part
        digest.update(hashlib.sha256(data.encode() if isinstance(data, str) else data).digest())
    return digest.hexdigest()[:16]


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch file that becomes `path` on success, so that an interruption leaves no half of one."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{os.getpid()}-{path.name}")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)
