"""Takes a file out of its compression, within the size limit, and tells its format from its content."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import PurePosixPath
from typing import IO, Literal

from dpmf._reading.decoding import MAX_LINE_BYTES
from dpmf._reading.source import Source
from dpmf._wording import listed, quoted

Format = Literal["text", "workbook", "parquet"]

_CHUNK_BYTES = 2**22
# Past this, a stream is measured before it is kept, so that refusing it takes little memory.
_UNMEASURED_BYTES = 2**27
_MAX_LAYERS = 3

_ZIP = re.compile(rb"PK(\x03\x04|\x05\x06)")
_OLD_WORKBOOK = re.compile(rb"\xd0\xcf\x11\xe0")
_PARQUET = re.compile(rb"PAR1[\x00-\x08\x0e-\x1f]")
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_DECOMPRESSORS: dict[re.Pattern[bytes], Callable[[IO[bytes]], io.BufferedIOBase]] = {
    re.compile(rb"\x1f\x8b"): lambda packed: gzip.GzipFile(fileobj=packed),
    re.compile(rb"BZh\d(1AY&SY|\x17rE8P)"): bz2.BZ2File,
    re.compile(rb"\xfd7zXZ"): lzma.LZMAFile,
}
_FOREIGN = {
    "a tar archive": rb"(?s).{257}ustar(\x00|  \x00)",
    "a 7z, RAR or Zstandard archive": rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd",
    "a PDF document": rb"%PDF-",
    "an SQLite database": rb"SQLite format 3",
    "a Matrix Market file": rb"%%MatrixMarket",
    "a Git LFS pointer": rb"version https://git-lfs",
    "JSON": rb'(\xef\xbb\xbf)?\s*(\[\s*)?(\{\s*"|\[\s*\[)',
    "HTML or XML": rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table)",
}
# RuntimeError is how zipfile reports a password, or a method that it lacks.
_DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def unpack(stream: IO[bytes], source: Source) -> tuple[Format, bytes]:
    data = _read_all(stream, source)
    try:
        for _ in range(_MAX_LAYERS + 1):
            decompress = next((opener for mark, opener in _DECOMPRESSORS.items() if mark.match(data)), None)
            if decompress:
                data = _read_all(decompress(io.BytesIO(data)), source)
            elif _ZIP.match(data):
                archive = zipfile.ZipFile(io.BytesIO(data))
                if not _WORKBOOK_PARTS.isdisjoint(archive.namelist()):
                    _check_workbook(archive, source)
                    return "workbook", data
                data = _read_member(archive, source)
            else:
                return _plain_format(data, source), data
    except _DAMAGE as error:
        raise source.error(f"cannot be unpacked: it is cut short, damaged or locked ({error})") from error
    raise source.error(f"is packed more than {_MAX_LAYERS} times over; unpack it first")


def _plain_format(data: bytes, source: Source) -> Format:
    for name, mark in _FOREIGN.items():
        if re.match(mark, data):
            raise source.error(f"this is {name}, not a table as text, Excel or Parquet")
    if _PARQUET.match(data):
        return "parquet"
    return "workbook" if _OLD_WORKBOOK.match(data) else "text"


def _read_all(stream: IO[bytes] | io.BufferedIOBase, source: Source) -> bytes:
    kept: list[bytes] = []
    size = 0
    start = stream.tell() if stream.seekable() else None
    for chunk in _chunks(stream):
        size += len(chunk)
        source.require_size(size)
        if size <= _UNMEASURED_BYTES or start is None:
            kept.append(chunk)
    if size <= _UNMEASURED_BYTES or start is None:
        return b"".join(kept)
    kept.clear()
    stream.seek(start)
    return stream.read(size)


def _chunks(stream: IO[bytes] | io.BufferedIOBase) -> Iterator[bytes]:
    """Stops early inside an endless line of text, which decoding then refuses by its number."""
    chunk = stream.read(_CHUNK_BYTES)
    if not isinstance(chunk, bytes):
        raise TypeError("the file must be opened in binary mode ('rb')")
    is_text = not any(mark.match(chunk) for mark in (_ZIP, _OLD_WORKBOOK, _PARQUET, *_DECOMPRESSORS))
    while chunk:
        yield chunk
        # In UTF-32 a line within the limit takes four times its bytes.
        if is_text and len(chunk) > 8 * MAX_LINE_BYTES and b"\n" not in chunk and b"\r" not in chunk:
            return
        chunk = stream.read(_CHUNK_BYTES)


def _check_workbook(archive: zipfile.ZipFile, source: Source) -> None:
    source.require_size(sum(member.file_size for member in archive.infolist()))
    # Reading each part also shows that it is no larger than it claims.
    if damaged := archive.testzip():
        raise zipfile.BadZipFile(f"bad checksum for {damaged}")


def _read_member(archive: zipfile.ZipFile, source: Source) -> bytes:
    name = _choose_member([name for name in archive.namelist() if not _is_clutter(name)], source)
    source.name += f" ({name})"
    source.require_size(archive.getinfo(name).file_size)
    with archive.open(name) as member:
        return _read_all(member, source)


def _is_clutter(name: str) -> bool:
    return name.endswith("/") or bool(re.search(r"(?i)(^|/)(__MACOSX/|\.[^./]|readme|licen[cs]e)", name))


def _choose_member(names: list[str], source: Source) -> str:
    if not names:
        raise source.error("the archive holds no data file")
    wanted = source.options.member
    if wanted is not None:
        found = [name for name in names if wanted in (name, PurePosixPath(name).name)]
        if len(found) != 1:
            raise source.error(f"member= {quoted(wanted)} is not one of the files {listed(names)}")
        return found[0]
    if len(names) == 1:
        return names[0]
    found = [name for name in names if re.search(r"(?i)rating|^u\.data$", PurePosixPath(name).name)]
    if len(found) != 1:
        raise source.error(f"the archive holds {listed(names)}; choose one with member=")
    source.note(f"read {quoted(found[0])}, one of {len(names)} files; member= chooses another")
    return found[0]
