"""NumPy archives, in which no size is believed before it is checked."""

from __future__ import annotations

import io
import math
import re
import struct
import zipfile
from collections.abc import Mapping
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from dpmf._native import memory_limit

SIGNATURE = b"PK\3\4"

_END = struct.Struct("<4s8xII2x")  # the last record: its signature, and the directory's size and start
_END_SIGNATURE = b"PK\5\6"
_ZIP64_SIGNATURE, _ZIP64_SIZE = b"PK\6\7", 20  # of the record before the last, in a large archive
_CHUNK = 1 << 20
# dpmf does not compress. A model that was compressed later shrinks to about half.
_MOST_SHRINKAGE, _ALWAYS_UNPACKED = 50, 16 << 20
_LONGEST_NPY_HEADER = 256
# Stricter than NumPy, which evaluates the text and can then fail in any way.
_NPY_HEADER = re.compile(
    rb"\x93NUMPY\x01\x00(..)\{'descr': '[<|][fiu]([148])', 'fortran_order': (?:True|False), "
    rb"'shape': \(([0-9]+,|[0-9]+, [0-9]+)\), \} *\n",
    re.DOTALL,
)


def write_arrays(file: IO[bytes] | io.RawIOBase, arrays: Mapping[str, NDArray[Any]]) -> None:
    """As `np.savez` does, 16 MiB at a time, but the file need not be able to seek."""
    with zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def read_arrays(file: IO[bytes], required: str) -> dict[str, NDArray[Any]] | None:
    """From a file that holds an archive and nothing else. None if it lacks the required array."""
    size = file.seek(0, io.SEEK_END)
    with zipfile.ZipFile(file) as archive:
        if f"{required}.npy" not in archive.namelist():
            return None
        members = archive.infolist()
        _check_sizes(members, size)
        return {member.filename.removesuffix(".npy"): _read_array(archive, member) for member in members}


def _check_sizes(members: list[zipfile.ZipInfo], size: int) -> None:
    if min(member.header_offset for member in members) != 0:
        raise ValueError("more follows the first archive")
    if len({member.filename for member in members}) < len(members):
        raise ValueError("an array is there twice")
    for member in members:
        is_plain = member.compress_type == zipfile.ZIP_STORED and member.file_size == member.compress_size
        if not is_plain and member.compress_type != zipfile.ZIP_DEFLATED:
            raise ValueError(f"{member.filename} is neither stored whole nor deflated")
    unpacked = sum(member.file_size for member in members)
    packed = sum(member.compress_size for member in members)
    if packed > size or unpacked > max(size, min(_ALWAYS_UNPACKED + _MOST_SHRINKAGE * size, memory_limit())):
        raise ValueError(f"its {size:,} bytes claim to hold {max(packed, unpacked):,}")
    _require_memory(unpacked)


def _require_memory(size: int) -> None:
    if size > _ALWAYS_UNPACKED and size > (limit := memory_limit()):
        raise MemoryError(
            f"reading the model needs over {size / 1e6:.0f} MB, and the limit is {limit / 1e6:.0f}"
        )


def _read_array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> NDArray[Any]:
    with archive.open(member) as file:
        header = _NPY_HEADER.match(file.read(_LONGEST_NPY_HEADER))
        if not header or int.from_bytes(header[1], "little") != header.end() - header.end(1):
            raise ValueError(f"{member.filename} is not an array of numbers")
        count = math.prod(int(length) for length in header[3].split(b",") if length)
        if header.end() + count * int(header[2]) != member.file_size:
            raise ValueError(f"{member.filename} does not have the size of its shape")
        file.seek(0)
        return np.ascontiguousarray(np.lib.format.read_array(file, allow_pickle=False))


def take_archive(stream: IO[bytes], start: bytes) -> io.BytesIO:
    """A copy of the archive whose `start` has been read. A stream that can peek or seek stops after it."""
    copy = io.BytesIO()
    copy.write(start)
    peek = getattr(stream, "peek", None)
    while chunk := (peek or stream.read)(_CHUNK):
        before = copy.tell()
        copy.write(chunk)
        if copy.tell() // _ALWAYS_UNPACKED > before // _ALWAYS_UNPACKED:
            _require_memory(2 * copy.tell())  # the copy and its arrays
        end = _find_end(copy, before)
        used = len(chunk) if end is None else end - before
        if peek:
            stream.read(used)
        elif used < len(chunk) and getattr(stream, "seekable", bool)():
            stream.seek(used - len(chunk), io.SEEK_CUR)
        if end is not None:
            copy.truncate(end)
            break
    return copy


def _find_end(copy: io.BytesIO, searched: int) -> int | None:
    """An array can hold the signature by chance, but hardly with the place where it stands."""
    first = copy.seek(max(0, searched - _END.size - _ZIP64_SIZE))
    tail = copy.read()
    for found in re.finditer(re.escape(_END_SIGNATURE), tail):
        at = found.start()
        if at + _END.size <= len(tail):
            _, size, start = _END.unpack_from(tail, at)
            if start + size == first + at or tail.startswith(_ZIP64_SIGNATURE, max(0, at - _ZIP64_SIZE)):
                return first + at + _END.size
    return None
