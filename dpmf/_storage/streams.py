"""The caller's own file objects, which are used from where they stand and never closed."""

from __future__ import annotations

import errno
import io
import os
from typing import IO, Any, Literal, TypeGuard

PathOrFile = str | os.PathLike[str] | IO[bytes] | io.BufferedIOBase | io.RawIOBase


def is_path(place: PathOrFile) -> TypeGuard[str | os.PathLike[str]]:
    return isinstance(place, str | os.PathLike)


def name_of(place: PathOrFile) -> str:
    name = place if is_path(place) else getattr(place, "name", None)
    return str(name) if name and isinstance(name, str | os.PathLike) else "the stream"


def binary_file(file: Any, action: Literal["read", "write"]) -> IO[bytes]:
    mode, is_able = ("rb", "readable") if action == "read" else ("wb", "writable")
    if not hasattr(file, action):
        advice = ": wrap them in io.BytesIO" if isinstance(file, bytes | bytearray | memoryview) else ""
        raise TypeError(f"expected a path or a binary file, not {type(file).__name__}{advice}")
    if isinstance(file, io.TextIOBase) or hasattr(file, "encoding"):
        raise TypeError(f"{name_of(file)} is open as text: open it with {mode!r}, or use io.BytesIO")
    if getattr(file, "closed", False) or not getattr(file, is_able, lambda: True)():
        raise ValueError(f"{name_of(file)} is not open to {action}: open it with {mode!r}")
    checked: IO[bytes] = file
    return checked


class ForwardWriter(io.RawIOBase):
    """Writes every byte, and never goes back: gzip and files in append mode only claim that they can."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        rest = bytes(data)
        while rest:
            count: int | None = self._file.write(rest)
            if count is None and isinstance(self._file, io.RawIOBase):
                raise BlockingIOError(errno.EAGAIN, "the file has to be in blocking mode")
            rest = b"" if count is None else rest[count:]
        return len(data)

    def close(self) -> None:
        """Flushes the caller's file, and leaves it open."""
        if not self.closed:
            super().close()
            getattr(self._file, "flush", lambda: None)()
