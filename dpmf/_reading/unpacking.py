"""Takes a file out of its compression, within the size limit, and tells its format from its content."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import IO, Any, Literal

from dpmf._reading.files import Bytes
from dpmf._reading.source import Source
from dpmf._wording import listed, quoted

Format = Literal["text", "workbook", "parquet"]

_MAX_LAYERS = 3

_ZIP = re.compile(rb"PK(\x03\x04|\x05\x06)")
_OLD_WORKBOOK = re.compile(rb"\xd0\xcf\x11\xe0")
_PARQUET = re.compile(rb"PAR1[\x00-\x08\x0e-\x1f]")
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_DECOMPRESSORS: dict[re.Pattern[bytes], Callable[[IO[bytes]], io.BufferedIOBase]] = {
    re.compile(rb"\x1f\x8b"): lambda packed: gzip.GzipFile(fileobj=packed, mode="rb"),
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
DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def unpack(file: Bytes) -> tuple[Format, Bytes]:
    source = file.source
    for _ in range(_MAX_LAYERS + 1):
        decompress = next((opener for mark, opener in _DECOMPRESSORS.items() if mark.match(file.head)), None)
        if decompress:
            file = file.layer(_reporting_damage(decompress, source))
        elif _ZIP.match(file.head):
            file = file.seekable()
            with file.open() as stream, _reporting_damage(zipfile.ZipFile, source)(stream) as archive:
                sizes = {member.filename: member.file_size for member in archive.infolist()}
            if not _WORKBOOK_PARTS.isdisjoint(sizes):
                return "workbook", file
            file = _member(file, sizes)
        else:
            form = _plain_format(file.head, source)
            return form, file if form == "text" else file.seekable()
    raise source.error(f"is packed more than {_MAX_LAYERS} times over; unpack it first")


def _reporting_damage(open_: Callable[[Any], Any], source: Source) -> Callable[[Any], Any]:
    @contextmanager
    def opened(packed: IO[bytes]) -> Iterator[Any]:
        try:
            with open_(packed) as stream:
                yield stream
        except DAMAGE as error:
            cause = f"cannot be unpacked: it is cut short, damaged or locked ({error})"
            raise source.error(cause) from error

    return opened


def _plain_format(head: bytes, source: Source) -> Format:
    for name, mark in _FOREIGN.items():
        if re.match(mark, head):
            raise source.error(f"this is {name}, not a table as text, Excel or Parquet")
    if _PARQUET.match(head):
        return "parquet"
    return "workbook" if _OLD_WORKBOOK.match(head) else "text"


def _member(archive: Bytes, sizes: dict[str, int]) -> Bytes:
    source = archive.source
    name = _choose_member([name for name in sizes if not _is_clutter(name)], source)
    source.name += f" ({name})"
    source.require_size(sizes[name])
    return archive.layer(_reporting_damage(lambda stream: zipfile.ZipFile(stream).open(name), source))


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
