"""Takes a file out of its compression, within the size limit, and tells its format from its content."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, Any, Literal

import pyarrow as pa

from dpmf._reading.files import Bytes
from dpmf._reading.json.text import is_json
from dpmf._reading.members import Member, choose, is_one_file
from dpmf._reading.source import Source
from dpmf._wording import listed

Format = Literal["text", "workbook", "parquet"]
Unpacked = tuple[Format | Literal["json"], Bytes]

_MAX_LAYERS = 3

_ZIP = re.compile(rb"PK(\x03\x04|\x05\x06)")
_TAR = re.compile(rb"(?s).{257}ustar(\x00|  \x00)")
_OLD_WORKBOOK = re.compile(rb"\xd0\xcf\x11\xe0")
_PARQUET = re.compile(rb"PAR1[\x00-\x08\x0e-\x1f]")
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_DECOMPRESSORS: dict[re.Pattern[bytes], Callable[[IO[bytes]], io.BufferedIOBase]] = {
    re.compile(rb"\x1f\x8b"): lambda packed: gzip.GzipFile(fileobj=packed, mode="rb"),
    re.compile(rb"BZh\d(1AY&SY|\x17rE8P)"): bz2.BZ2File,
    re.compile(rb"\xfd7zXZ"): lzma.LZMAFile,
    re.compile(rb"\x28\xb5\x2f\xfd"): lambda packed: io.BufferedReader(
        pa.CompressedInputStream(packed, "zstd")
    ),
}
_FOREIGN = {
    "a 7z or RAR archive": rb"7z\xbc\xaf|Rar!\x1a",
    "a PDF document": rb"%PDF-",
    "an SQLite database": rb"SQLite format 3",
    "a Matrix Market file": rb"%%MatrixMarket",
    "a Git LFS pointer": rb"version https://git-lfs",
    "HTML or XML": rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table)",
}
# RuntimeError is how zipfile reports a password, or a method that it lacks.
DAMAGE = (
    OSError,
    EOFError,
    UnicodeError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    tarfile.TarError,
)


def unpack(file: Bytes) -> tuple[Format, Bytes]:
    """For what has to be one table in one file, and no JSON."""
    found = unpack_any(file, file.source.options.member)
    if isinstance(found, list):
        raise file.source.error(f"it holds {listed([member.name for member in found])}; give one file alone")
    form, content = found
    if form == "json":
        raise file.source.error("this is JSON, not a table as text, Excel or Parquet")
    return form, content


def unpack_any(file: Bytes, wanted: str | None) -> Unpacked | list[Member]:
    """The content, or the parts of a table in an archive. `wanted` chooses among an archive's files."""
    source = file.source
    for _ in range(_MAX_LAYERS + 1):
        decompress = next((opener for mark, opener in _DECOMPRESSORS.items() if mark.match(file.head)), None)
        if decompress:
            file = file.layer(partial(_reporting_damage, source, decompress))
        elif _ZIP.match(file.head) or _TAR.match(file.head):
            list_members = _zip_members if _ZIP.match(file.head) else _tar_members
            members = list_members(file := file.seekable())
            if not _WORKBOOK_PARTS.isdisjoint(member.name for member in members):
                return "workbook", file
            members, wanted = choose(members, wanted, source), None
            source.require_size(sum(member.size for member in members))
            if not is_one_file(members):
                return members
            source.name = members[0].label
            file = members[0].content(source)
        else:
            form = _plain_format(file)
            return form, file if form in ("text", "json") else file.seekable()
    raise source.error(f"is packed more than {_MAX_LAYERS} times over; unpack it first")


@contextmanager
def _reporting_damage(source: Source, open_: Callable[..., Any], *arguments: Any) -> Iterator[Any]:
    try:
        with open_(*arguments) as stream:
            yield stream
    except DAMAGE as error:
        raise _damaged(source, error) from error


def _damaged(source: Source, error: Exception) -> ValueError:
    return source.error(f"cannot be unpacked: it is cut short, damaged or locked ({error})")


def _plain_format(file: Bytes) -> Format | Literal["json"]:
    for name, mark in _FOREIGN.items():
        if re.match(mark, file.head):
            raise file.source.error(f"this is {name}, not a table as text, JSON, Excel or Parquet")
    if _PARQUET.match(file.head):
        return "parquet"
    if _OLD_WORKBOOK.match(file.head):
        return "workbook"
    return "json" if is_json(file) else "text"


def _zip_members(file: Bytes) -> list[Member]:
    """The archive stays open, since its list of files would else be parsed again for each."""
    resources = file.source.resources
    try:
        archive = resources.enter_context(zipfile.ZipFile(resources.enter_context(file.open())))
    except DAMAGE as error:
        raise _damaged(file.source, error) from error
    return [
        _member(entry.filename, entry.file_size, partial(archive.open, entry), file.source)
        for entry in archive.infolist()
        if not entry.filename.endswith("/")
    ]


def _tar_members(file: Bytes) -> list[Member]:
    stream = file.source.resources.enter_context(file.open())
    try:
        archive = file.source.resources.enter_context(tarfile.TarFile(fileobj=stream))
        entries = archive.getmembers()
        # tarfile takes a cut or a damaged header for the end.
        stream.seek(archive.offset)
        if stream.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
            raise EOFError("it has no mark at its end")
    except (*DAMAGE, ValueError, OverflowError) as error:
        raise _damaged(file.source, error) from error

    def extract(entry: tarfile.TarInfo) -> IO[bytes] | None:
        if not entry.isfile():
            raise OSError("it is a link or a device")
        return archive.extractfile(entry)

    return [
        _member(entry.name.removeprefix("./"), entry.size, partial(extract, entry), file.source)
        for entry in entries
        if not entry.isdir()
    ]


def _member(name: str, size: int, extract: Callable[[], Any], archive: Source) -> Member:
    @contextmanager
    def open_(source: Source) -> Iterator[Any]:
        with _reporting_damage(source, extract) as stream:
            stream.stored = (stream, size)
            yield stream

    return Member(
        name, f"{archive.name} ({name})", size, lambda source: Bytes(source, partial(open_, source))
    )
