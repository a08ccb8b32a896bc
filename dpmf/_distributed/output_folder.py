"""A folder that tasks fill with parts. Readers of Parquet see none of them until all are written."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pyarrow import fs

# Readers skip a name that starts with an underscore.
_UNFINISHED, _OPEN, _SUCCESS = "_unfinished-", "_open", "_SUCCESS"


@dataclass(frozen=True)
class OutputFolder:
    name: str  # as the caller wrote it
    files: fs.FileSystem
    path: str
    staging: str

    def check_open(self) -> None:
        """Raises on a worker that does not see the folder, and so also ends a task of an abandoned run."""
        if self.files.get_file_info(f"{self.staging}/{_OPEN}").type == fs.FileType.NotFound:
            raise ValueError(
                f"a worker does not see the folder {self.name}: the workers write the lists themselves, so "
                "give a path that is the same shared folder on every machine, or a URL such as s3://bucket/lists"
            )

    @contextmanager
    def part(self, number: int) -> Iterator[Any]:
        """A stream to write a part to. Two runs of a task may overlap, so each has its own scratch file."""
        self.check_open()
        scratch = f"{self.staging}/_{secrets.token_hex(8)}"
        with self.files.open_output_stream(scratch) as stream:
            yield stream
        self.files.move(scratch, f"{self.staging}/{_part_name(number)}")

    def publish(self, parts: int) -> None:
        for name in map(_part_name, range(parts)):
            self.files.move(f"{self.staging}/{name}", f"{self.path}/{name}")
        _touch(self.files, f"{self.path}/{_SUCCESS}")


@contextmanager
def new_folder(path: str | os.PathLike[str]) -> Iterator[OutputFolder]:
    """The folder must be empty or absent. If the `with` block fails, the folder is left as it was."""
    name = os.fspath(path)
    files, place = _locate(name)
    found = files.get_file_info(place).type
    if found not in (fs.FileType.NotFound, fs.FileType.Directory):
        raise ValueError(f"{name} is a file, and the lists are a folder of parts: give another name")
    _require_empty(files, place, name)
    folder = OutputFolder(name, files, place, f"{place}/{_UNFINISHED}{secrets.token_hex(8)}")
    try:
        files.create_dir(folder.staging)
    except OSError as error:
        raise ValueError(f"cannot write {name}: {error.strerror or error}") from None
    is_ours = False
    try:
        _require_empty(files, place, name, but=folder.staging)  # another run may have begun meanwhile
        is_ours = True
        _touch(files, f"{folder.staging}/{_OPEN}")
        yield folder
    except BaseException:
        _discard_staging(folder)
        with suppress(OSError):
            if is_ours:
                _withdraw(folder, was_there=found == fs.FileType.Directory)
        raise
    _discard_staging(folder)


def _locate(name: str) -> tuple[fs.FileSystem, str]:
    if "://" in name:
        files, place = fs.FileSystem.from_uri(name)
        return files, place.rstrip("/")
    if not name:
        raise ValueError("the folder for the lists has no name")
    # Workers have other working folders. Links are not resolved, as a link may be what all machines share.
    return fs.LocalFileSystem(), str(Path(name).expanduser().absolute())


def _require_empty(files: fs.FileSystem, place: str, name: str, but: str = "") -> None:
    others = [entry for entry in _entries(files, place) if entry != but.rpartition("/")[2]]
    if any(entry.startswith(_UNFINISHED) for entry in others):
        raise ValueError(
            f"{name} holds a run that is going on or was killed: give another name, or delete it"
        )
    if others:
        raise ValueError(f"the folder {name} is not empty: give another name, or delete it")


def _discard_staging(folder: OutputFolder) -> None:
    with suppress(OSError):
        folder.files.delete_file(f"{folder.staging}/{_OPEN}")
    with suppress(OSError):
        folder.files.delete_dir(folder.staging)


def _withdraw(folder: OutputFolder, *, was_there: bool) -> None:
    """Takes back what `publish` had moved."""
    for entry in _entries(folder.files, folder.path):
        if entry == _SUCCESS or (entry.startswith("part-") and entry.endswith(".parquet")):
            folder.files.delete_file(f"{folder.path}/{entry}")
    if not was_there and not _entries(folder.files, folder.path):
        folder.files.delete_dir(folder.path)


def _part_name(number: int) -> str:
    return f"part-{number:05}.parquet"


def _entries(files: fs.FileSystem, place: str) -> list[str]:
    return sorted(
        info.base_name for info in files.get_file_info(fs.FileSelector(place, allow_not_found=True))
    )


def _touch(files: fs.FileSystem, place: str) -> None:
    files.open_output_stream(place).close()
