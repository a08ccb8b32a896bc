"""A folder that tasks fill with parts. No file is moved, since not every object store can do that."""

from __future__ import annotations

import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from distributed import get_worker
from pyarrow import fs

# The marker looks like the first part, but damaged, so every reader of an unfinished folder fails on it.
_MARKER, _SUCCESS = "part-0-UNFINISHED-", "_SUCCESS"
_MARKER_TEXT = b"PAR1\0\nThe lists in this folder are incomplete: their run is going on or was killed.\n"


@dataclass(frozen=True)
class OutputFolder:
    name: str  # as the caller wrote it
    files: fs.FileSystem
    path: str
    marker: str  # each run has its own

    def check_open(self) -> None:
        """Raises on a worker that does not see the folder, and so also ends a task of a run that is over."""
        if not self.files.get_file_info(f"{self.path}/{self.marker}").is_file:
            raise ValueError(
                f"a worker does not see the folder {self.name}: the workers write the lists themselves, so "
                "give a path that is the same shared folder on every machine, or a URL such as s3://bucket/lists"
            )

    @contextmanager
    def part(self, number: int) -> Iterator[IO[bytes]]:
        """A stream for a task to write a part to. Only a whole part is copied to the folder."""
        place = f"{self.path}/part-{number:05}.parquet"
        with tempfile.TemporaryFile(dir=get_worker().local_directory) as whole:
            yield whole
            whole.seek(0)
            self.check_open()
            if isinstance(self.files, fs.LocalFileSystem):
                # Two runs of a task write the same bytes, so they may overlap if neither empties the file.
                with os.fdopen(os.open(place, os.O_WRONLY | os.O_CREAT, 0o666), "wb") as file:
                    shutil.copyfileobj(whole, file)
                    file.truncate()
            else:
                with self.files.open_output_stream(place) as stream:  # an object store shows it once closed
                    stream.upload(whole)
        # The marker is looked for first, since a run that succeeds writes _SUCCESS before it deletes that.
        is_over = not self.files.get_file_info(f"{self.path}/{self.marker}").is_file
        if is_over and not any(entry.startswith((_MARKER, _SUCCESS)) for entry in self.entries()):
            self.files.delete_file(place)  # the run failed during the copy

    def entries(self) -> list[str]:
        selector = fs.FileSelector(self.path, allow_not_found=True)
        return [info.base_name for info in self.files.get_file_info(selector)]

    def require_empty(self) -> None:
        others = set(self.entries()) - {self.marker}
        if any(entry.startswith(_MARKER) for entry in others):
            raise ValueError(
                f"{self.name} holds a run that is going on or was killed: give another name, or delete it"
            )
        if others:
            raise ValueError(f"the folder {self.name} is not empty: give another name, or delete it")

    def write(self, entry: str, content: bytes) -> None:
        with self.files.open_output_stream(f"{self.path}/{entry}") as stream:
            stream.write(content)

    def delete_parts(self) -> None:
        for entry in self.entries():
            if entry == _SUCCESS or entry.removeprefix("part-").removesuffix(".parquet").isdigit():
                with suppress(FileNotFoundError):  # a late task deletes its own part
                    self.files.delete_file(f"{self.path}/{entry}")


@contextmanager
def new_folder(path: str | os.PathLike[str]) -> Iterator[OutputFolder]:
    """The folder must be empty or absent. It is finished with the block, or left as it was if that fails."""
    if not (name := os.fspath(path)):
        raise ValueError("the folder for the lists has no name")
    # Workers have other working folders. Links are not resolved, as a link may be what all machines share.
    local = fs.LocalFileSystem(), str(Path(name).expanduser().absolute())
    files, place = fs.FileSystem.from_uri(name) if "://" in name else local
    folder = OutputFolder(name, files, place.rstrip("/"), f"{_MARKER}{secrets.token_hex(8)}.parquet")
    found = files.get_file_info(folder.path).type
    if found not in (fs.FileType.NotFound, fs.FileType.Directory):
        raise ValueError(f"{name} is a file, and the lists are a folder of parts: give another name")
    folder.require_empty()
    is_ours = False
    try:
        try:
            files.create_dir(folder.path)
            folder.write(folder.marker, _MARKER_TEXT)
        except OSError as error:
            raise ValueError(f"cannot write {name}: {error.strerror or error}") from None
        folder.require_empty()  # another run may have begun meanwhile
        is_ours = True
        yield folder
        folder.write(_SUCCESS, b"")
        files.delete_file(f"{folder.path}/{folder.marker}")
    except BaseException:
        with suppress(OSError):  # the marker stays if a part does
            if is_ours:
                folder.delete_parts()
            files.delete_file(f"{folder.path}/{folder.marker}")
            if is_ours:
                folder.delete_parts()  # those that tasks finished meanwhile
            if found == fs.FileType.NotFound and not folder.entries():
                files.delete_dir(folder.path)
        raise
