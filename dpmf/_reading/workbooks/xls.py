"""Empties all sheets of an .xls file but one, since calamine reads every sheet as it opens the file.

The file is a small file system ([MS-CFB]). One of its streams holds the workbook's records ([MS-XLS]).
"""

import struct
from collections.abc import Sequence

from dpmf._reading.workbooks.cells import DamageError

_SHEET_RECORD, _END_RECORD = 0x85, 0x0A
_LAST_SECTOR = 0xFFFFFFFA
_SMALL_SECTOR, _SMALL_STREAM = 64, 4096
_ENTRY = struct.Struct("<64sH50xII4x")  # name, its length, first sector, size


class SheetSwitch:
    def __init__(self, content: bytes) -> None:
        self._content = content
        try:
            self._pieces, self._piece_size = _workbook_pieces(content)
            self._pointers, self._end = _sheet_pointers(_joined(content, self._pieces, self._piece_size))
        except (struct.error, IndexError) as error:
            raise DamageError("it is cut short, or refers to parts that it lacks") from error

    def with_only(self, sheet: int | None) -> bytearray:
        """The other sheets are made to start at a record that ends them."""
        changed = bytearray(self._content)
        for index, pointer in enumerate(self._pointers):
            if index != sheet:
                for at, byte in enumerate(struct.pack("<I", self._end), pointer):
                    changed[self._pieces[at // self._piece_size] + at % self._piece_size] = byte
        return changed


def _sheet_pointers(records: bytes) -> tuple[list[int], int]:
    """Where the start of each sheet is written, and where the record is that ends the list of them."""
    pointers: list[int] = []
    at = 0
    while True:
        kind, size = struct.unpack_from("<HH", records, at)
        if kind == _END_RECORD:
            return pointers, at
        if kind == _SHEET_RECORD:
            pointers.append(at + 4)
        at += 4 + size


def _workbook_pieces(content: bytes) -> tuple[list[int], int]:
    """Where the pieces of the workbook's stream are in the file, and their size."""
    shift, directory, small_table, more_tables = struct.unpack_from("<30xH16xI8xI4xI", content)
    if shift not in (9, 12):
        raise DamageError("its sectors have no valid size")
    size = 2**shift
    count = len(content) // size
    tables = list(_numbers(content[76:512]))
    while more_tables < _LAST_SECTOR and len(tables) < count:
        *listed, more_tables = struct.unpack_from(f"<{size // 4}I", content, (more_tables + 1) * size)
        tables += listed
    needed = tables[: 4 * count // size + 1]
    following = _numbers(_joined(content, [(at + 1) * size for at in needed if at < _LAST_SECTOR], size))

    def pieces(first: int) -> list[int]:
        return [(sector + 1) * size for sector in _chain(first, following)]

    entries = list(_ENTRY.iter_unpack(_joined(content, pieces(directory), size)))
    streams = {
        name[: max(0, length - 2)].decode("utf-16-le", "replace").lower(): place
        for name, length, *place in entries
    }
    if not (stream := streams.get("workbook") or streams.get("book")):
        raise DamageError("it holds no sheets that can be read")
    first, length = stream
    if length >= _SMALL_STREAM:
        return pieces(first), size
    holder = pieces(entries[0][2])
    chain = _chain(first, _numbers(_joined(content, pieces(small_table), size)))
    places = (divmod(sector * _SMALL_SECTOR, size) for sector in chain)
    return [holder[piece] + offset for piece, offset in places], _SMALL_SECTOR


def _chain(sector: int, following: Sequence[int]) -> list[int]:
    chain: list[int] = []
    while sector < _LAST_SECTOR:
        if len(chain) > len(following):
            raise DamageError("its sectors form a loop")
        chain.append(sector)
        sector = following[sector]
    return chain


def _joined(content: bytes, starts: list[int], size: int) -> bytes:
    """The last sector of a file may be short."""
    if max(starts, default=0) >= len(content):
        raise DamageError("it is cut short")
    return b"".join(content[start : start + size].ljust(size, b"\xff") for start in starts)


def _numbers(content: bytes) -> tuple[int, ...]:
    return struct.unpack(f"<{len(content) // 4}I", content)
