"""Files that appear whole or not at all, and the check that one can."""

from __future__ import annotations

import fcntl
import os
import secrets
import stat
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from dpmf._native import check_replacement

_PREFIX = ".dpmf-"


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the path's place only once it is whole and on disk. A link is followed."""
    target = _target_of(path)
    _remove_abandoned(target.parent)
    with _naming(path), _scratch_beside(target) as file:
        with suppress(FileNotFoundError):
            os.fchmod(file.fileno(), target.stat().st_mode)
        yield file
        file.flush()
        os.fsync(file.fileno())
        Path(file.name).replace(target)


def check_writable(path: Path) -> None:
    """Raises what `replacing` would, before any long work. It changes nothing."""
    folder = Path(os.path.realpath(path)).parent if os.path.islink(path) else path.parent  # noqa: PTH114
    try:
        with _scratch_beside(_target_of(path)):
            pass
    except (FileNotFoundError, NotADirectoryError):
        raise ValueError(f"cannot write {path}: there is no folder {folder}") from None
    except PermissionError:
        raise ValueError(f"cannot write {path}: the folder {folder} is not writable") from None
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror}" if error.strerror else error) from None


def _target_of(path: Path) -> Path:
    with suppress(FileNotFoundError):
        if not stat.S_ISREG(mode := path.stat().st_mode):
            kind = "a folder" if stat.S_ISDIR(mode) else "not a regular file"
            raise ValueError(f"cannot write {path}, which is {kind}: give the name of a file")
    target = path.resolve()
    check_replacement(target)
    return target


@contextmanager
def _scratch_beside(target: Path) -> Iterator[IO[bytes]]:
    """It is locked while in use. The system drops the lock when its process ends, even by a kill."""
    while True:
        scratch = target.with_name(_scratch_name(secrets.token_hex(4)))
        try:
            with scratch.open("xb") as file:
                with suppress(OSError):  # on a file system without locks, nothing counts as abandoned
                    fcntl.flock(file, fcntl.LOCK_EX)
                if scratch.exists():  # until it was locked, another writer could take it for abandoned
                    yield file
                    return
        finally:
            with suppress(OSError):
                scratch.unlink()


def _scratch_name(token: str) -> str:
    """The checksum tells our own files from any that merely look like them."""
    return f"{_PREFIX}{token}{zlib.crc32(os.fsencode(token)):08x}.part"


def _remove_abandoned(folder: Path) -> None:
    """The scratch files of writers that were killed. Only a lock tells, so all writers must share locks."""
    with suppress(OSError):
        for scratch in folder.glob(f"{_PREFIX}*.part"):
            if scratch.name == _scratch_name(scratch.name.removeprefix(_PREFIX)[:8]) and scratch.is_file():
                with suppress(OSError), scratch.open("rb") as file:
                    fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
                    scratch.unlink()


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Puts the caller's path in an OSError, where the scratch file's name would mean nothing."""
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None
