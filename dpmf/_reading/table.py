"""Goes through a stream, and keeps the columns in use and a sample of the others."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection
from contextlib import closing
from dataclasses import replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from dpmf._data.content import SAMPLE_ROWS, Content, sample_rows
from dpmf._reading.cells import TEXT, Cells, Column, ColumnBuilder, Positions
from dpmf._reading.numbers import without_spacers
from dpmf._reading.source import Place
from dpmf._reading.stream import Batch, Batches, LineOf, Row, Stream, repeated
from dpmf._reading.threads import side_by_side

TOTALS = ("total", "totals", "grand total", "sum", "average", "mean")

ROW_BYTES = 40  # a row's codes, its values in the frame, and the search for repeats
_LONGEST_SAMPLED = 256
_FREE_TEXT_BYTES = 64  # cells longer than this on average are neither numbers nor times


class Table:
    """Blank rows are not among its rows. A column that has not been loaded costs another pass."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.length = 0
        self.totals: list[int] = []  # the rows at the end of a batch that are labelled like totals
        self._columns: dict[int, Column] = {}
        self._samples: dict[int, _Sample] = {}
        self._starts: list[int] = []
        self._lines: list[LineOf] = []

    @property
    def header(self) -> Row | None:
        return self.stream.header

    @property
    def width(self) -> int:
        return len(self.stream.names)

    def label(self, index: int) -> str:
        name = self.stream.names[index]
        return f"column {name!r}" if name else f"column {index + 1}"

    def preview(self) -> "Table":
        """The first batch alone."""

        def batches(wanted: Collection[int] | None) -> Batches:
            with closing(self.stream.batches(wanted)) as whole:
                yield from islice(whole, 1)

        return Table(replace(self.stream, batches=batches))

    def load(self, indexes: Collection[int]) -> None:
        if not self._columns.keys() >= set(indexes):
            self._load(set(indexes))

    def column(self, index: int) -> Column:
        self.load([*self._columns, index])
        return self._columns[index]

    def content(self, index: int) -> Content:
        """With 1 500 as a number, so that a column of such is seen to hold numbers."""
        return Content.of(without_spacers(self.sample(index)).to_pylist())

    def sample(self, index: int) -> pa.Array:
        """Texts from rows all through the table."""
        if index in self._columns:
            return self._columns[index].strings(sample_rows(self.length))
        if index not in self._samples:
            self._sample(index)
        return self._samples[index].texts(index)

    def line_of(self, row: int) -> Place:
        at = bisect_right(self._starts, row) - 1
        return self._lines[at](row - self._starts[at]) if self._lines else self.stream.source.place(row + 1)

    def _load(self, kept: set[int]) -> None:
        builders, sample = {index: ColumnBuilder() for index in kept}, _Sample()
        self.length, self.totals, self._starts, self._lines, self._columns = 0, [], [], [], {}
        with closing(self.stream.batches(kept)) as batches:
            for whole in batches:
                if not (whole.length and (batch := _without_blank_rows(whole, kept)).length):
                    continue
                self._starts.append(self.length)
                self._lines.append(batch.line_of)
                self.length += batch.length
                for index, builder in builders.items():
                    builder.add(batch.column(index))
                text_bytes = sum(builder.text_bytes for builder in builders.values())
                self.stream.source.require_memory(ROW_BYTES * self.length + text_bytes)
                sample.add(batch, batch.columns.keys() - kept)
                if is_total(_glimpse(batch.cells(0), np.array([batch.length - 1]))[0].as_py()):
                    self.totals.append(self.length - 1)
        self._samples |= dict.fromkeys(sample.drawn, sample)
        self._columns = side_by_side({index: it.finish for index, it in builders.items()}, self.length)

    def _sample(self, index: int) -> None:
        """For a format such as Parquet, whose passes bring only the columns that they are asked for."""
        sample = _Sample()
        with closing(self.stream.batches([index])) as batches:
            for batch in batches:
                sample.add(batch, batch.columns.keys())
                if getattr(batch.cells(index), "nbytes", 0) > _FREE_TEXT_BYTES * batch.length:
                    break  # more of it would take long, and show nothing new
        self._samples |= dict.fromkeys([index, *sample.drawn], sample)


class _Sample:
    """Each row has a random key, and the rows with the lowest keys are the sample."""

    def __init__(self) -> None:
        self._random, self._length = np.random.default_rng(0), 0
        self.drawn: dict[int, list[tuple[NDArray[np.float64], pa.Array]]] = defaultdict(list)

    def add(self, batch: Batch, indexes: Collection[int]) -> None:
        """Only the rows whose keys are low enough so far are drawn."""
        self._length += batch.length
        share = SAMPLE_ROWS / max(SAMPLE_ROWS, self._length)
        count = self._random.binomial(batch.length, share)
        rows = np.sort(self._random.choice(batch.length, count, replace=False))
        keys = self._random.uniform(0, share, count)
        for index in indexes if count else ():
            self.drawn[index].append((keys, _glimpse(batch.columns[index], rows)))

    def texts(self, index: int) -> pa.Array:
        if index not in self.drawn:
            return pa.array([], TEXT)
        keys, texts = zip(*self.drawn[index], strict=True)
        lowest = np.sort(np.argsort(np.concatenate(keys))[:SAMPLE_ROWS])
        return pa.concat_arrays(texts).take(lowest)


def _without_blank_rows(batch: Batch, kept: set[int]) -> Batch:
    """The kept columns come back encoded, since the search starts among their distinct texts."""
    encoded = {index: batch.column(index) for index in kept}
    batch = batch._replace(columns=batch.columns | encoded)
    blank = np.flatnonzero(encoded[min(kept)].rows_with(""))
    for cells in batch.columns.values():
        if len(blank):
            blank = blank[np.asarray(pc.equal(pc.utf8_trim_whitespace(_glimpse(cells, blank)), ""))]
    if not len(blank):
        return batch
    is_filled = np.ones(batch.length, bool)
    is_filled[blank] = False
    rows = np.flatnonzero(is_filled)
    columns = {index: cells.take(rows) for index, cells in batch.columns.items()}
    return Batch(columns, len(rows), repeated(batch.line_of, is_filled))


def is_total(label: str) -> bool:
    return label.strip(" :").lower() in TOTALS


def _glimpse(cells: Cells, rows: Positions) -> pa.Array:
    """Enough of these cells to tell what they hold, in little memory whatever that is."""
    if isinstance(cells, pa.Array) and pa.types.is_nested(cells.type):
        cells = pc.if_else(cells.is_valid(), "[...]", "")
    column = Column.of(cells.take(rows))
    return pc.utf8_slice_codeunits(column.texts, 0, _LONGEST_SAMPLED).take(column.codes)
