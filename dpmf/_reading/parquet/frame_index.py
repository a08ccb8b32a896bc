"""Finds the index of a frame that pandas stored, which may hold the ids of a matrix's rows."""

import json
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from dpmf._reading.table import Column, Positions, Row, Table


class Numbering(NamedTuple):
    """An index of evenly spaced numbers, which pandas describes and does not store."""

    name: str
    numbers: range


def find_index(pandas_notes: bytes, names: list[str], length: int) -> int | Numbering | None:
    """Its column, if it has one. Plain row numbers are no index."""
    try:
        (index,) = json.loads(pandas_notes)["index_columns"]
        if isinstance(index, str):
            return names.index(index)
        numbers = range(index["start"], index["stop"], index["step"])
        is_plain = index["name"] is None and numbers == range(length)
        fits = (
            len(numbers) == length and max(abs(numbers.start), abs(numbers.stop), abs(numbers.step)) < 2**62
        )
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError):  # the notes are optional
        return None
    return Numbering(str(index["name"] or ""), numbers) if fits and not is_plain else None


def with_numbering(table: Table, numbering: Numbering) -> Table:
    def texts(rows: Positions) -> pa.Array:
        numbers = numbering.numbers.start + numbering.numbers.step * rows.astype(np.int64)
        return pa.array(numbers).cast(pa.large_string())

    def column(index: int) -> Column:
        return table.column(index - 1) if index else Column.encode(texts(np.arange(table.length)))

    return replace(
        table,
        header=Row(0, [numbering.name, *(table.header.cells if table.header else [])]),
        width=table.width + 1,
        column=column,
        read_sample=None,
        read_cells=lambda index, rows: table.cells(index - 1, rows) if index else texts(rows),
    )
