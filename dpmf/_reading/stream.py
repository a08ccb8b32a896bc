"""What every format is reduced to: columns of cells under an optional header, a batch of rows at a time."""

from collections.abc import Callable, Collection, Generator, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dpmf._reading.cells import Cells, Column, Mask, Positions, constant
from dpmf._reading.source import LayoutName, Place, Source

HEAD_ROWS = 200  # enough to see past any title, and to tell a separator from punctuation
BATCH_CELLS = 2**20

LineOf = Callable[[int], Place]


class Row(NamedTuple):
    line: int
    cells: list[str]


class Batch(NamedTuple):
    columns: dict[int, Cells]  # by their position in the table
    length: int
    line_of: LineOf  # outlives the batch, so it must not hold on to the cells

    @classmethod
    def of(cls, columns: Sequence[Cells], line_of: LineOf) -> "Batch":
        return cls(dict(enumerate(columns)), len(columns[0]), line_of)

    def cells(self, index: int) -> Cells:
        """Blank for a key that this batch's JSON records lack."""
        return self.columns[index] if index in self.columns else constant("", self.length)

    def column(self, index: int) -> Column:
        return Column.of(self.cells(index))

    def rows(self, width: int, count: int | None = None) -> list[list[str]]:
        first = np.arange(min(self.length, count or self.length))
        head = Batch({at: cells.take(first) for at, cells in self.columns.items()}, len(first), self.line_of)
        columns = [head.column(index).strings().to_pylist() for index in range(width)]
        return list(map(list, zip(*columns, strict=True)))


Batches = Generator[Batch, None, None]


@dataclass(frozen=True)
class Stream:
    """A table that can be gone through many times.

    Attributes:
        form: How the file is written, in words.
        names: One for each column, and empty without a header. A pass through JSON appends new keys.
        header_line: None without a header, and 0 if the names stand on no line, as in Parquet.
        batches: A pass. It brings the columns at the given positions and any others that cost little, or
            with None all of them.
        are_padded: For texts with spaces at an end, whether the spaces are no part of the value.
        layout: How the file arranges its ratings, once that is known.
        has_ids: False if the users are only the numbers of the rows.
        with_index: For a frame that pandas stored, the same table with the frame's index in front.
        is_escaped: Whether an id like a formula may have an apostrophe in front, as in delimited text.
    """

    source: Source
    form: str
    names: list[str]
    header_line: int | None
    batches: Callable[[Collection[int] | None], Batches]
    are_padded: Callable[[list[str]], list[bool]] = lambda texts: [True] * len(texts)
    layout: LayoutName | None = None
    has_ids: bool = True
    with_index: "Stream | None" = None
    is_escaped: bool = False

    @property
    def header(self) -> Row | None:
        return None if self.header_line is None else Row(self.header_line, self.names)

    def first_rows(self) -> list[list[str]]:
        rows: list[list[str]] = []
        with closing(self.batches(None)) as batches:
            while len(rows) < HEAD_ROWS and (batch := next(batches, None)):
                rows += batch.rows(len(self.names), HEAD_ROWS - len(rows))
        return rows


def never_padded(texts: list[str]) -> list[bool]:
    """`are_padded` for a format in which every space is part of its value."""
    return [False] * len(texts)


def numbered(source: Source, numbers: Sequence[int] | Positions) -> LineOf:
    return lambda row: source.place(int(numbers[row]))


def repeated(line_of: LineOf, counts: Positions | Mask) -> LineOf:
    """The lines of a table in which each row of another has become this many."""
    ends = np.cumsum(counts, dtype=np.uint32)
    return lambda row: line_of(int(np.searchsorted(ends, row, side="right")))


def is_blank(cells: Iterable[str]) -> bool:
    return not "".join(cells).strip()
