"""Turns a file that comes a batch of rows at a time into a table, keeping only the columns in use."""

from bisect import bisect_right
from collections.abc import Callable, Collection, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from dpmf._data.content import SAMPLE_ROWS, sample_rows
from dpmf._reading.limits import ROW_BYTES
from dpmf._reading.source import Place, Source
from dpmf._reading.table import Column, ColumnBuilder, Positions, Row, Table, Wanted
from dpmf._reading.threads import side_by_side


class Batch(NamedTuple):
    columns: Sequence[pa.Array]
    """Of one length, each as `Column.encode` takes it."""
    line_of: Callable[[int], int | Place]
    """Where a row of this batch stands. It outlives the batch, so it must not hold on to its cells."""


Batches = Generator[Batch, None, None]


@dataclass(frozen=True)
class Stream:
    form: str
    header: Row | None
    width: int
    batches: Callable[[Collection[int]], Batches]
    """A pass through the file. The columns named will be kept, and those named may grow during the pass."""
    is_padded: Callable[[list[str]], list[bool]] = Table.is_padded


def scan(stream: Stream, source: Source, wanted: Wanted) -> Table:
    """One pass, and a further one only for a column or a cell that `wanted` did not foresee."""
    return _Scan(stream, source, wanted).table()


class _Scan:
    def __init__(self, stream: Stream, source: Source, wanted: Wanted) -> None:
        self._stream, self._source = stream, source
        self._starts = [0]  # the first row of each batch, and the end
        self._lines: list[Callable[[int], int | Place]] = []
        self._ends: dict[int, Batch] = {}  # the first and the last batch, where titles and totals are
        self._sample = _Sample(stream.width)
        self._columns: dict[int, Column] = {}
        builders: dict[int, ColumnBuilder] = {}
        with closing(stream.batches(builders.keys())) as batches:
            for batch in filter(_length, batches):
                self._enter(batch)
                if len(self._lines) == 1:
                    builders |= {index: ColumnBuilder(source) for index in wanted(self.table())}
                for index, builder in builders.items():
                    builder.add(Column.encode(batch.columns[index]))
        self._columns = side_by_side(
            {index: builder.finish for index, builder in builders.items()}, self._starts[-1]
        )

    def table(self) -> Table:
        stream = self._stream
        return Table(
            stream.form,
            stream.header,
            stream.width,
            self._starts[-1],
            self._column,
            self._line_of,
            stream.is_padded,
            self._sample.of_column,
            self._cells,
        )

    def _enter(self, batch: Batch) -> None:
        self._source.reserve(ROW_BYTES * _length(batch))
        self._ends = {0: self._ends.get(0, batch), len(self._lines): batch}
        self._lines.append(batch.line_of)
        self._starts.append(self._starts[-1] + _length(batch))
        self._sample.add(batch, self._starts[-1])

    def _line_of(self, row: int) -> int | Place:
        at = bisect_right(self._starts, row) - 1
        return self._lines[at](row - self._starts[at])

    def _column(self, index: int) -> Column:
        if index not in self._columns:
            builder = ColumnBuilder(self._source)
            for batch in self._again(range(len(self._lines)), [index]):
                builder.add(Column.encode(batch.columns[index]))
            self._columns[index] = builder.finish()
        return self._columns[index]

    def _cells(self, index: int, rows: Positions) -> pa.Array:
        if column := self._columns.get(index):
            return column.strings(rows)
        numbers = np.searchsorted(self._starts, rows, side="right") - 1
        needed = np.unique(numbers).tolist()
        parts = [
            _texts(batch.columns[index], rows[numbers == at] - self._starts[at])
            for at, batch in zip(needed, self._again(needed, []), strict=True)
        ]
        return pa.concat_arrays(parts) if parts else pa.array([], pa.large_string())

    def _again(self, numbers: Sequence[int], kept: Collection[int]) -> Batches:
        needed = set(numbers)
        if needed <= self._ends.keys():
            yield from (self._ends[at] for at in numbers)
            return
        with closing(self._stream.batches(kept)) as batches:
            for at, batch in enumerate(filter(_length, batches)):
                if at in needed:
                    if _length(batch) != self._starts[at + 1] - self._starts[at]:
                        break
                    yield batch
                if at == numbers[-1]:
                    return
        raise self._source.error("the file changed while it was being read")


class _Sample:
    """Every row has the same chance to be in it: those with the lowest random keys stay."""

    def __init__(self, width: int) -> None:
        self._random = np.random.default_rng(0)
        self._keys = np.empty(0)
        self._columns = [pa.array([], pa.large_string())] * width

    def add(self, batch: Batch, rows_so_far: int) -> None:
        length, chance = _length(batch), min(1.0, SAMPLE_ROWS / rows_so_far)
        if length == rows_so_far:
            rows = sample_rows(length)
        else:
            rows = np.sort(self._random.choice(length, self._random.binomial(length, chance), replace=False))
        keys = np.append(self._keys, self._random.uniform(0, chance, len(rows)))
        kept = np.sort(np.argsort(keys)[:SAMPLE_ROWS])
        self._keys = keys[kept]
        self._columns = [
            pa.concat_arrays([old, _texts(new, rows)]).take(kept)
            for old, new in zip(self._columns, batch.columns, strict=True)
        ]

    def of_column(self, index: int) -> list[str]:
        return list(self._columns[index].to_pylist())


def _length(batch: Batch) -> int:
    return len(batch.columns[0])


def _texts(cells: pa.Array, rows: Positions) -> pa.Array:
    return cells.take(rows).cast(pa.large_string())
