"""The bytes of a file, which can be gone through again from the start, whatever they come from."""

import io
import os
import sys
import tempfile
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import IO, Any

from dpmf._reading.limits import MOST_EXPANSION
from dpmf._reading.source import Source

File = str | os.PathLike[str] | IO[bytes]
Files = File | list[str] | list[Path] | tuple[str | os.PathLike[str], ...]
Opener = Callable[[], AbstractContextManager[Any]]

CHUNK_BYTES = 2**22
_HEAD_BYTES = 2**16
_SPOOLED_IN_MEMORY = 2**26
_UNSUSPECTED_BYTES = 2**24


@dataclass(frozen=True)
class Bytes:
    source: Source
    open: Opener
    """Gives a new binary stream at the start. Several may be open at once."""
    size: int | None = None
    """Known only for a file as it is stored, whose streams can also seek."""
    most_bytes: int = sys.maxsize
    """In a chunk."""

    @classmethod
    def of(cls, file: File, source: Source) -> "Bytes":
        if isinstance(file, str | os.PathLike):
            path = Path(file).expanduser()
            if path.is_file():
                return cls._stored(source, partial(path.open, "rb"), path.stat().st_size)
            file = source.resources.enter_context(path.open("rb"))
        if not hasattr(file, "read"):
            raise TypeError(f"expected a path or a file opened in binary mode, got {type(file).__name__}")
        if not isinstance(file.read(0), bytes):
            raise TypeError("the file must be opened in binary mode ('rb')")
        # A decompressing stream can seek too, but only by reading everything again.
        if isinstance(getattr(file, "raw", file), io.FileIO | io.BytesIO) and file.seekable():
            start = file.tell()
            return cls._stored(source, partial(_view, file, start), file.seek(0, io.SEEK_END) - start)
        spool = _Spool(_piped(file, source), source)
        return cls(source, partial(_view, spool, 0))

    @classmethod
    def _stored(cls, source: Source, open_: Opener, size: int) -> "Bytes":
        source.limits.packed += size
        source.require_size(size)
        return cls(source, open_, size)

    def layer(self, open_inner: Callable[[Any], AbstractContextManager[Any]]) -> "Bytes":
        """What these bytes unpack to."""

        @contextmanager
        def open_() -> Iterator[Any]:
            with self.open() as outer, open_inner(outer) as inner:
                inner.stored = getattr(outer, "stored", (outer, self.size))
                yield inner

        return Bytes(self.source, open_)

    @cached_property
    def head(self) -> bytes:
        with self.open() as stream:
            return bytes(stream.read(_HEAD_BYTES))

    def for_a_look(self) -> "Bytes":
        """In small chunks, for a pass that ends after the first lines."""
        return replace(self, most_bytes=_HEAD_BYTES)

    def chunks(self) -> Generator[bytes, None, None]:
        """A pass from the start, within the limit on size, that shows its progress."""
        size, is_measured = 0, False
        with self.open() as stream:
            stored, stored_size = getattr(stream, "stored", (stream, self.size))
            while chunk := stream.read(min(CHUNK_BYTES, self.most_bytes)):
                size += len(chunk)
                self.source.require_size(size)
                if not is_measured and size > max(_UNSUSPECTED_BYTES, MOST_EXPANSION * stored.tell()):
                    is_measured = self._measure()
                self.source.progress.show(stored.tell(), stored_size)
                yield chunk

    def _measure(self) -> bool:
        """Unpacking alone is quick and takes no memory, so a bomb is refused before it is parsed."""
        size = 0
        with self.open() as stream:
            while chunk := stream.read(CHUNK_BYTES):
                size += len(chunk)
                self.source.require_size(size, packed=getattr(stream, "stored", (stream,))[0].tell())
        return True

    def seekable(self) -> "Bytes":
        """For formats that are read from their end. Unpacked content goes to a temporary file."""
        if self.size is not None:
            return self
        spool = _Spool(self.source.resources.enter_context(closing(self.chunks())), self.source)
        return replace(self, open=partial(_view, spool, 0), size=spool.seek(0, io.SEEK_END))


def _piped(stream: IO[bytes], source: Source) -> Iterator[bytes]:
    size = 0
    while chunk := stream.read(CHUNK_BYTES):
        size += len(chunk)
        # A pipe may never end, so it may bring only as much as the memory would hold.
        source.limits.packed = min(size, source.limits.memory // MOST_EXPANSION)
        source.require_size(size)
        yield chunk


class _Spool:
    """Keeps what has been read of a stream that cannot go back."""

    def __init__(self, chunks: Iterator[bytes], source: Source) -> None:
        self._chunks, self._size, self._position = chunks, 0, 0
        self._kept = source.resources.enter_context(tempfile.SpooledTemporaryFile(_SPOOLED_IN_MEMORY))  # noqa: SIM115

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_END:
            self._fill(None)
        self._position = offset + (self._size if whence == io.SEEK_END else 0)
        return self._position

    def read(self, size: int) -> bytes:
        self._fill(self._position + size)
        self._kept.seek(self._position)
        return self._kept.read(size)

    def _fill(self, end: int | None) -> None:
        self._kept.seek(self._size)
        while (end is None or self._size < end) and (chunk := next(self._chunks, b"")):
            self._size += self._kept.write(chunk)


class _View(io.RawIOBase):
    """Has a position of its own in a stream that others use too, and leaves that stream open."""

    def __init__(self, shared: IO[bytes] | _Spool, start: int) -> None:
        self._shared, self._start, self._position = shared, start, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_END:
            offset += self._shared.seek(0, io.SEEK_END) - self._start
        elif whence == io.SEEK_CUR:
            offset += self._position
        if offset < 0:
            raise OSError("cannot seek to before the start")
        self._position = offset
        return offset

    def readinto(self, buffer: Any) -> int:
        self._shared.seek(self._start + self._position)
        data = self._shared.read(len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


def _view(shared: IO[bytes] | _Spool, start: int) -> io.BufferedReader:
    return io.BufferedReader(_View(shared, start))
