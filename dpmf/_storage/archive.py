"""NumPy archives whose sizes are checked before they are unpacked, also from the middle of a stream."""

from __future__ import annotations

import io
import math
import re
import struct
import zipfile
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from dpmf._messages import Message
from dpmf._native import memory_limit

SIGNATURE = b"PK\3\4"

_END = struct.Struct("<4s8xII2x")  # the last record: its signature, and the directory's size and start
_END_SIGNATURE = b"PK\5\6"
_ZIP64_SIGNATURE, _ZIP64_SIZE = b"PK\6\7", 20  # of the record before the last, in a large archive
_CHUNK = 1 << 20
# dpmf does not compress. A model that was compressed later shrinks to about half.
_MOST_SHRINKAGE, _ALWAYS_UNPACKED = 50, 16 << 20


def read_arrays(file: IO[bytes], required: str) -> dict[str, NDArray[Any]] | None:
    """The arrays of a file that holds one archive and nothing else, or None if it lacks `required`."""
    size = file.seek(0, io.SEEK_END)
    with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
        if required not in archive:
            return None
        assert archive.zip is not None
        _check_sizes(archive.zip, size)
        return {name: np.ascontiguousarray(array) for name, array in archive.items()}


def _check_sizes(archive: zipfile.ZipFile, size: int) -> None:
    members = archive.infolist()
    if min(member.header_offset for member in members) != 0:
        raise ValueError("more follows the first archive")
    unpacked = sum(member.file_size for member in members)
    if unpacked > _ALWAYS_UNPACKED + _MOST_SHRINKAGE * size:
        raise ValueError(f"its {size:,} bytes claim to hold {unpacked:,}")
    _require_memory(unpacked)
    for member in members:
        # NumPy allocates what an array's header asks for, before it finds that the data is missing.
        with archive.open(member) as file:
            np.lib.format.read_magic(file)
            shape, _, dtype = np.lib.format.read_array_header_1_0(file)
            if file.tell() + math.prod(shape) * dtype.itemsize != member.file_size:
                raise ValueError(f"{member.filename} does not have the size of its shape")


def _require_memory(size: int) -> None:
    if size > _ALWAYS_UNPACKED and size > (limit := memory_limit()):
        raise MemoryError(
            Message(f"reading the model needs over {size / 1e6:.0f} MB, and the limit is {limit / 1e6:.0f}")
        )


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
    """Where the archive ends. A signature counts only with its own offset, as an array may hold one."""
    first = copy.seek(max(0, searched - _END.size - _ZIP64_SIZE))
    tail = copy.read()
    for found in re.finditer(re.escape(_END_SIGNATURE), tail):
        at = found.start()
        if at + _END.size <= len(tail):
            _, size, start = _END.unpack_from(tail, at)
            if start + size == first + at or tail.startswith(_ZIP64_SIGNATURE, max(0, at - _ZIP64_SIZE)):
                return first + at + _END.size
    return None
