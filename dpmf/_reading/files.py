"""The bytes of a file, which can be read again from the start, within the limit on their size."""

import io
import lzma
import os
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import IO, Any

from dpmf._reading.meter import MOST_EXPANSION
from dpmf._reading.source import Source

File = str | os.PathLike[str] | IO[bytes]
Files = File | list[str] | list[Path] | tuple[str | os.PathLike[str], ...]
Opener = Callable[[], AbstractContextManager[Any]]

CHUNK_BYTES = 2**22
HEAD_BYTES = 2**16
_UNSUSPECTED_BYTES = 2**24
# RuntimeError is how zipfile reports a password.
_DAMAGE = (
    *(OSError, EOFError, UnicodeError, RuntimeError, OverflowError),
    *(zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError),
)


@dataclass(frozen=True)
class Bytes:
    source: Source
    open_stored: Opener  # gives a new stream at the start of the file as it is stored
    size: int  # as it is stored
    decompressors: tuple[Callable[[Any], Any], ...] = ()

    @classmethod
    def of(cls, file: File, source: Source) -> "Bytes":
        if isinstance(file, str | os.PathLike):
            path = Path(file).expanduser()
            if not path.is_file():  # a named pipe, or else the OSError that says what is wrong
                with path.open("rb") as pipe:
                    return cls.of(pipe, source)
            content = cls(source, partial(path.open, "rb"), path.stat().st_size)
        elif _is_unread_file(file):
            content = cls(source, partial(Path(file.name).open, "rb"), os.fstat(file.fileno()).st_size)
        elif isinstance(file, io.BytesIO):
            data = file.read()
            content = cls(source, partial(io.BytesIO, data), len(data))
        elif not hasattr(file, "read"):
            raise TypeError(f"expected a path or a file opened in binary mode, got {type(file).__name__}")
        elif not isinstance(file.read(0), bytes):
            raise TypeError("the file must be opened in binary mode ('rb')")
        else:  # A pipe may never end, so it may bring only as much as the memory would hold.
            limit = source.options.max_bytes or source.meter.memory
            content = _in_temporary_file(iter(partial(file.read, CHUNK_BYTES), b""), source, limit)
        source.meter.stored = source.meter.to_read = content.size
        source.require_size(content.size)
        return content

    @cached_property
    def head(self) -> bytes:
        with self._open() as (stream, _):
            return bytes(stream.read(HEAD_BYTES))

    def chunks(self) -> Iterator[bytes]:
        """A pass from the start. The chunks grow, so that a look at the first lines costs little."""
        size, is_measured = 0, False
        with self._open() as (stream, stored):
            while chunk := stream.read(min(max(size, HEAD_BYTES), CHUNK_BYTES)):
                size += len(chunk)
                self.source.count_unpacked(size)
                if not is_measured and size > max(_UNSUSPECTED_BYTES, MOST_EXPANSION * stored.tell()):
                    is_measured = True
                    self._require_size()
                self.source.meter.show_progress(self.source.name, stored.tell())
                yield chunk

    def seekable(self) -> "Bytes":
        """For the formats that are read from their end. Compressed content goes to a temporary file."""
        if not self.decompressors:
            return self
        return self._copied()

    def path(self) -> Path:
        """For a library that opens the file itself. Any other content goes to a temporary file."""
        with self.open_stored() as stored:
            return (
                Path(stored.name)
                if _is_unread_file(stored) and not self.decompressors
                else self._copied().path()
            )

    def _copied(self) -> "Bytes":
        with self._open() as (stream, _):
            chunks = iter(partial(stream.read, CHUNK_BYTES), b"")
            return _in_temporary_file(chunks, self.source, self.source.size_limit)

    def decompressed(self, decompressor: Callable[[Any], Any]) -> "Bytes":
        return replace(self, decompressors=(*self.decompressors, decompressor))

    def _require_size(self) -> None:
        """Unpacking alone is quick and takes no memory, so a bomb is refused before its rows are parsed."""
        size = 0
        with self._open() as (stream, _):
            while chunk := stream.read(CHUNK_BYTES):
                self.source.count_unpacked(size := size + len(chunk))

    @contextmanager
    def _open(self) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
        """The content, and the stored file under it."""
        with ExitStack() as stack:
            stream = stored = stack.enter_context(self.open_stored())
            for decompress in self.decompressors:
                stack.enter_context(reporting_damage(self.source))
                stream = stack.enter_context(decompress(stream))
            yield stream, stored


@contextmanager
def reporting_damage(source: Source) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise source.error(f"cannot be unpacked: it is cut short, damaged or locked ({error})") from error


def _is_unread_file(file: Any) -> bool:
    """Whether opening it again by its name gives the same bytes, so that it need not be copied."""
    if not (isinstance(file, io.BufferedReader) and isinstance(file.raw, io.FileIO)):
        return False
    path = Path(str(file.name))
    return path.is_file() and os.path.samestat(path.stat(), os.fstat(file.fileno())) and not file.tell()


def _in_temporary_file(chunks: Iterable[bytes], source: Source, limit: int) -> Bytes:
    copy = source.resources.enter_context(tempfile.NamedTemporaryFile())  # noqa: SIM115
    for chunk in chunks:
        source.require_size(copy.tell() + len(chunk), limit)
        copy.write(chunk)
    copy.flush()
    return Bytes(source, partial(Path(copy.name).open, "rb"), copy.tell())
