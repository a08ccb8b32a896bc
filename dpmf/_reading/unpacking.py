"""Takes a file out of its compression or its archive, and tells its format from its content."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import IO, Any, Literal, NamedTuple

import pyarrow as pa

from dpmf._reading.files import Bytes, Opener, reporting_damage
from dpmf._reading.json.values import is_json
from dpmf._reading.members import Member, choose, is_one_file
from dpmf._reading.source import Source
from dpmf._wording import quoted

Format = Literal["text", "json", "workbook", "parquet", "database"]

SQLITE_MARK = b"SQLite format 3\0"

_MOST_LAYERS = 3
_ZIP = re.compile(rb"PK(\x03\x04|\x05\x06)")
_TAR = re.compile(rb"(?s).{257}ustar(\x00|  \x00)")
_XLS = re.compile(rb"\xd0\xcf\x11\xe0")
_PARQUET = re.compile(rb"PAR1[\x00-\x08\x0e-\x1f]")
# A workbook may give its main part any name, but that part's links then stand in a folder `_rels`.
_WORKBOOK_PART = re.compile(
    r"(?i)content\.xml|xl/workbook\.(xml|bin)|(xl/_rels/[^/]*|[^/]*/_rels/workbook[^/]*)\.rels"
)
_ZIP_METHODS = {9: "Deflate64", 12: "bzip2", 14: "LZMA", 93: "Zstandard", 95: "xz", 98: "PPMd"}
_USUAL_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # calamine reads no others
_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": lambda packed: gzip.GzipFile(fileobj=packed, mode="rb"),
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.BZ2File,
    rb"\xfd7zXZ": lzma.LZMAFile,
    # The second is a skippable frame, with which pzstd starts.
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": lambda packed: io.BufferedReader(
        pa.CompressedInputStream(packed, "zstd")
    ),
}
_FOREIGN = {
    "a 7z or RAR archive": rb"7z\xbc\xaf|Rar!\x1a",
    "a PDF document": rb"%PDF-",
    "a Matrix Market file": rb"%%MatrixMarket",
    "a Git LFS pointer": rb"version https://git-lfs",
    "HTML or XML": rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table)",
}


class Unpacked(NamedTuple):
    format: Format
    content: Bytes


def unpack(file: Bytes, wanted: str | None) -> Unpacked | list[Member]:
    """The content, or the parts of a table in an archive. `wanted` chooses among an archive's files."""
    for _ in range(_MOST_LAYERS + 1):
        if mark := next((mark for mark in _DECOMPRESSORS if re.match(mark, file.head)), None):
            file = file.decompressed(_DECOMPRESSORS[mark])
        elif _ZIP.match(file.head) or _TAR.match(file.head):
            list_members = _zip_members if _ZIP.match(file.head) else _tar_members
            file = file.seekable()
            with reporting_damage(file.source):
                members = list_members(file, file.source.resources.enter_context(file.open_stored()))
            if _is_workbook(member.name for member in members):
                return Unpacked("workbook", file)
            members, wanted = choose(members, wanted, file.source), None
            size = sum(member.size for member in members)
            file.source.require_size(size)
            file.source.meter.to_read = max(size, file.source.meter.stored)
            if not is_one_file(members):
                return members
            file = members[0].content(file.source)
        else:
            return Unpacked(_format(file), file)
    raise file.source.error(f"is packed more than {_MOST_LAYERS} times over; unpack it first")


def _format(file: Bytes) -> Format:
    for name, mark in _FOREIGN.items():
        if re.match(mark, file.head):
            raise file.source.error(f"this is {name}, not a table as text, JSON, Excel, Parquet or SQLite")
    if file.head.startswith(SQLITE_MARK):
        return "database"
    if _PARQUET.match(file.head):
        return "parquet"
    if _XLS.match(file.head):
        return "workbook"
    return "json" if is_json(file) else "text"


def _is_workbook(names: Iterable[str]) -> bool:
    return any(_WORKBOOK_PART.fullmatch(name.replace("\\", "/")) for name in names)


def _zip_members(file: Bytes, stream: IO[bytes]) -> list[Member]:
    archive = zipfile.ZipFile(stream)

    def unsupported(entry: zipfile.ZipInfo) -> ValueError:
        method = _ZIP_METHODS.get(entry.compress_type, f"method {entry.compress_type}")
        cause = f"{quoted(entry.filename)} in it is compressed with {method}, which is not supported"
        return file.source.error(f"{cause}; {fix}")

    def extract(entry: zipfile.ZipInfo) -> IO[bytes]:
        try:
            return archive.open(entry)
        except NotImplementedError:
            if entry.compress_type in _USUAL_METHODS:  # then a flag is at fault
                raise
            raise unsupported(entry) from None

    fix = "unpack it with the program that made it, or with 7-Zip"
    if _is_workbook(archive.namelist()):
        fix = "save the workbook again, or zip its parts with plain Deflate"
        for entry in archive.infolist():
            if entry.compress_type not in _USUAL_METHODS:
                raise unsupported(entry)
    return [
        _member(entry.filename, entry.file_size, partial(extract, entry), file.source)
        for entry in archive.infolist()
        if not entry.filename.endswith("/")
    ]


def _tar_members(file: Bytes, stream: IO[bytes]) -> list[Member]:
    archive = tarfile.TarFile(fileobj=stream)
    entries = [entry for entry in archive.getmembers() if not entry.isdir()]
    stream.seek(archive.offset)
    if stream.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):  # tarfile takes a cut for the end
        raise EOFError("it has no mark at its end")

    def extract(entry: tarfile.TarInfo) -> Any:
        if not entry.isfile():
            raise OSError("it is a link or a device")
        return archive.extractfile(entry)

    return [
        _member(entry.name.removeprefix("./"), entry.size, partial(extract, entry), file.source)
        for entry in entries
    ]


def _member(name: str, size: int, extract: Opener, archive: Source) -> Member:
    label = f"{archive.name} ({name})"

    @contextmanager
    def open_() -> Iterator[Any]:
        with reporting_damage(replace(archive, name=label)), extract() as stream:
            yield stream

    return Member(name, label, size, open_)
