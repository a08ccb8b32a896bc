"""What every file format is reduced to: columns of text under an optional header."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Mask = NDArray[np.bool_]

# Enough rows to see past any title and to tell a separator from punctuation.
HEAD_ROWS = 200


class Row(NamedTuple):
    line: int
    cells: list[str]


class Column(NamedTuple):
    """Each distinct text once, so that the work on a column follows its variety and not its length."""

    texts: pa.Array
    codes: NDArray[np.int32]

    @classmethod
    def encode(cls, cells: pa.ChunkedArray) -> "Column":
        encoded = pc.dictionary_encode(cells).combine_chunks()
        return cls(encoded.dictionary, encoded.indices.to_numpy())

    def text(self, row: int) -> str:
        return str(self.texts[int(self.codes[row])].as_py())

    def rows_where(self, holds_for_text: pa.Array | Mask) -> Mask:
        return np.asarray(holds_for_text, dtype=bool)[self.codes]


@dataclass(frozen=True)
class Table:
    form: str
    """How the file is written, in words."""
    header: Row | None
    width: int
    length: int
    cells: Callable[[int], pa.ChunkedArray]
    """The column at an index, as large strings without nulls."""
    line_of: Callable[[int], int]
    """Where a row stands in the file. May be slow: it serves messages only."""
    is_padded: Callable[[list[str]], list[bool]] = lambda texts: [True] * len(texts)
    """For texts with spaces at an end, whether those are layout and not part of the value."""

    def label(self, index: int) -> str:
        name = self.header.cells[index] if self.header else ""
        return f"column {name!r}" if name else f"column {index + 1}"


def is_blank(cells: Sequence[str]) -> bool:
    return not any(cell.strip() for cell in cells)
