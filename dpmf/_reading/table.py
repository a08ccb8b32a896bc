"""What every file format is reduced to: columns of text under an optional header."""

from collections import deque
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from dpmf._data.content import Content, sample_rows
from dpmf._native import number_texts
from dpmf._reading.source import LayoutName, Place, Source

Mask = NDArray[np.bool_]
Codes = NDArray[np.signedinteger[Any]]
Positions = NDArray[np.integer[Any]]

# Enough rows to see past any title and to tell a separator from punctuation.
HEAD_ROWS = 200

_CHUNK_ROWS = 2**16
_FEWEST_TO_MERGE = 2**20
_BYTES_A_TEXT = 48  # its place in the hash table


class Row(NamedTuple):
    line: int
    cells: list[str]


class Column(NamedTuple):
    """Each distinct text once, so that the work on a column follows its variety and not its length."""

    texts: pa.Array
    """Large strings without nulls, each of which some row has."""
    codes: Codes

    @classmethod
    def encode(cls, cells: pa.Array) -> "Column":
        """From strings without nulls, or a dictionary of them with no unused entry."""
        if pa.types.is_dictionary(cells.type):
            return cls(cells.dictionary.cast(pa.large_string()), cells.indices.to_numpy())
        texts = cells.cast(pa.large_string())
        if not len(texts):
            return cls(texts, np.empty(0, np.int32))
        _, offsets, data = texts.buffers()
        codes, firsts = number_texts(
            data or b"", np.frombuffer(offsets, np.int64, len(texts) + 1, 8 * texts.offset)
        )
        return cls(texts.take(firsts), codes)

    def as_dictionary(self) -> pa.Array:
        return pa.DictionaryArray.from_arrays(self.codes, self.texts, safe=False)

    def cells(self, rows: Positions) -> pa.Array:
        """These rows as `encode` takes them, with no copy of a text for each row that has it."""
        return self.of_rows(rows).as_dictionary()

    def strings(self, rows: Positions | slice) -> pa.Array:
        return self.texts.take(self.codes[rows])

    def text(self, row: int) -> str:
        return str(self.texts[int(self.codes[row])].as_py())

    def by_row(self, by_text: NDArray[Any]) -> NDArray[Any]:
        """`by_text[codes]`, without the copy of all the codes that NumPy would make at eight bytes each."""
        values = np.empty(len(self.codes), by_text.dtype)
        for rows in chunks(len(values)):
            by_text.take(self.codes[rows], out=values[rows], mode="clip")
        return values

    def rows_where(self, holds_for_text: pa.Array | Mask) -> Mask:
        holds = np.asarray(holds_for_text, dtype=bool)
        return self.by_row(holds) if holds.any() else np.zeros(len(self.codes), dtype=bool)

    def empty_rows(self) -> Mask:
        return self.rows_where(pc.equal(pc.utf8_trim_whitespace(self.texts), ""))

    def counts(self) -> NDArray[np.intp]:
        """How many rows have each text."""
        counts = np.zeros(len(self.texts), dtype=np.intp)
        for rows in chunks(len(self.codes), max(_CHUNK_ROWS, len(counts))):
            counts += np.bincount(self.codes[rows], minlength=len(counts))
        return counts

    def of_rows(self, rows: Mask | Positions) -> "Column":
        """These rows alone, without the texts that only the others have."""
        part = Column(self.texts, self.codes[rows])
        is_used = part.counts() > 0
        if is_used.all():
            return part
        return Column(self.texts.filter(is_used), part.by_row(np.cumsum(is_used, dtype=np.int32) - 1))


class ColumnBuilder:
    """Joins the parts of a column as they come, and reserves the memory for them."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._texts = pa.array([], pa.large_string())
        self._merged: deque[Codes] = deque()
        self._waiting: deque[Column] = deque()
        self._waiting_bytes = 0

    def add(self, part: Column) -> None:
        self._source.reserve(4 * len(part.codes) + _room_for(part.texts))
        self._waiting.append(Column(part.texts, part.codes.astype(_narrowest(part.texts))))
        self._waiting_bytes += _room_for(part.texts)
        # A merge hashes the known texts again, so it waits until there are more new ones.
        if self._waiting_bytes > max(2 * _room_for(self._texts), _BYTES_A_TEXT * _FEWEST_TO_MERGE):
            self._merge()

    def finish(self) -> Column:
        self._merge()
        codes, end = np.empty(sum(map(len, self._merged)), _narrowest(self._texts)), 0
        while self._merged:  # each part is let go once it is copied
            part = self._merged.popleft()
            codes[end : (end := end + len(part))] = part
        return Column(self._texts, codes)

    def _merge(self) -> None:
        merged = Column.encode(pa.concat_arrays([self._texts, *(part.texts for part in self._waiting)]))
        codes, end = merged.codes.astype(_narrowest(merged.texts)), len(self._texts)
        while self._waiting:
            part = self._waiting.popleft()
            self._merged.append(pc.take(codes[end : (end := end + len(part.texts))], part.codes).to_numpy())
        self._source.reserve(_room_for(merged.texts) - _room_for(self._texts) - self._waiting_bytes)
        self._texts, self._waiting_bytes = merged.texts, 0


@dataclass(frozen=True)
class Table:
    form: str
    """How the file is written, in words."""
    header: Row | None
    width: int
    length: int
    column: Callable[[int], Column]
    """The whole column at an index. The reader keeps it, so only those in use should be asked for."""
    line_of: Callable[[int], int | Place]
    """Where a row stands in the file. May be slow: it serves messages only."""
    is_padded: Callable[[list[str]], list[bool]] = lambda texts: [True] * len(texts)
    """For texts with spaces at an end, whether those are layout and not part of the value."""
    read_sample: Callable[[int], list[str]] | None = None
    read_cells: Callable[[int, Positions], pa.Array] | None = None
    """With these two, `sample` and `cells` need not read the whole column."""
    layout: LayoutName | None = None
    """How the file was arranged, once that has been looked into."""
    with_index: "Callable[[], Table] | None" = None
    """For a frame that pandas stored: the same table with the frame's index as its first column."""

    def label(self, index: int) -> str:
        name = self.header.cells[index] if self.header else ""
        return f"column {name!r}" if name else f"column {index + 1}"

    def sample(self, index: int) -> list[str]:
        """Up to a thousand cells from all through a column, in its order."""
        if self.read_sample:
            return self.read_sample(index)
        return list(self.cells(index, sample_rows(self.length)).to_pylist())

    def content(self, index: int) -> Content:
        return Content.of(self.sample(index))

    def cells(self, index: int, rows: Positions) -> pa.Array:
        """The strings in these rows, which are in rising order."""
        if self.read_cells:
            return self.read_cells(index, rows)
        return self.column(index).strings(rows)

    def cell(self, index: int, row: int) -> str:
        return str(self.cells(index, np.array([row]))[0].as_py())


Wanted = Callable[[Table], Collection[int]]
"""From the first rows of a table, the columns that will probably be asked for."""


def as_written(texts: list[str]) -> list[bool]:
    """`is_padded` for a format in which every space is part of its value."""
    return [False] * len(texts)


def every_column(table: Table) -> range:
    return range(table.width)


def chunks(length: int, size: int = _CHUNK_ROWS) -> list[slice]:
    return [slice(start, start + size) for start in range(0, length, size)]


def is_blank(cells: Sequence[str]) -> bool:
    return not "".join(cells).strip()


def _narrowest(texts: pa.Array) -> np.dtype[Any]:
    """For the codes of so many texts."""
    return np.min_scalar_type(-1 - len(texts))


def _room_for(texts: pa.Array) -> int:
    return int(2 * texts.nbytes + _BYTES_A_TEXT * len(texts))
