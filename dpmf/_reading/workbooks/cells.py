"""What every format of workbook is reduced to, and the room that it may take on the way."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from dpmf._reading.limits import MOST_EXPANSION
from dpmf._reading.source import Source

MOST_COLUMNS = 2**14
MOST_ROWS = 2**31 - 1
CELL_BYTES = 32
"""Its row, column and code, and their copies while they are sorted."""

_LEAST_ROOM = 2**27
_SHORT_TEXT = 256


class DamageError(Exception):
    """The workbook breaks the rules of its format."""


class LimitError(Exception):
    """Holds the cause and the advice, without the file's name."""


class Cells(NamedTuple):
    """The filled cells of a sheet, with rows and columns counted from 0."""

    rows: NDArray[np.int32]
    columns: NDArray[np.int32]
    codes: NDArray[np.int32]
    texts: list[str | None]
    """None for one that there was no room for."""


class Book(Protocol):
    names: list[str]

    def cells(self, name: str, rows: int | None = None) -> Cells:
        """With `rows`, a look: it may stop after that many that are not blank, and leave out repeats."""


def room(source: Source) -> int:
    """Less than a text may unpack to, since a workbook takes far more time and memory for each byte."""
    max_bytes = source.options.max_bytes
    return _LEAST_ROOM + MOST_EXPANSION * source.limits.packed if max_bytes is None else max_bytes


def require_room(size: int, source: Source) -> None:
    if cause := source.limits.against_size(size, room(source)):
        raise LimitError(cause)


def whole_number(text: str, most: int) -> int:
    """A count or an index in the XML."""
    try:
        number = int(text)
    except ValueError:
        number = -1
    if not 0 <= number <= most:
        raise DamageError(f"{text[:40]!r} is not a number from 0 to {most:,}")
    return number


class TextBuffer:
    """Joins the pieces of one text after another. A long one that finds no room fails only its own column."""

    def __init__(self, source: Source) -> None:
        self._source, self._room = source, max(_SHORT_TEXT, room(source) // 2)
        self._pieces: list[str] = []
        self._length = 0
        self._long: dict[str, str] = {}

    def add(self, piece: str, times: int = 1) -> None:
        self._length += len(piece) * times
        if self._length <= self._room:
            self._pieces.append(piece * times)

    def mark(self) -> int:
        return len(self._pieces)

    def trim_since(self, mark: int) -> None:
        self._pieces[mark:] = ["".join(self._pieces[mark:]).strip(" \t\r\n")]

    def take(self) -> str | None:
        text, length = "".join(self._pieces), self._length
        self._pieces, self._length = [], 0
        if length <= _SHORT_TEXT:
            return text
        if length > self._room:
            return None
        if text not in self._long:
            self._source.reserve(length)
            self._room = max(_SHORT_TEXT, self._room - length)
        return self._long.setdefault(text, text)
