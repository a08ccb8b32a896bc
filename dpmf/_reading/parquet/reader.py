"""Reads a Parquet file into a table, a column at a time, and only the columns that are asked for."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from dpmf._data.content import SAMPLE_ROWS, sample_rows
from dpmf._reading.files import Bytes
from dpmf._reading.glimpses import UNSEEN, glimpse
from dpmf._reading.limits import ROW_BYTES
from dpmf._reading.parquet.chunks import BATCH_BYTES, DAMAGE, Chunk, Chunks
from dpmf._reading.parquet.frame_index import Numbering, find_index, with_numbering
from dpmf._reading.parquet.texts import NotTextError, as_column, computable, written_out_size
from dpmf._reading.table import Column, ColumnBuilder, Positions, Row, Table, as_written
from dpmf._wording import quoted

_UNNAMED_INDEX = "__index_level_"
_LOOK_BYTES = 2**28  # what may be decoded to see some cells of a column that is not in use
_LOOK_ROWS = 2**16
_SAMPLED_GROUPS = 8
_COPIES = 3  # of a batch while it is read: in its pages, decoded, and as text


def read_parquet(file: Bytes) -> Table:
    return _Parquet(file).table()


def read_parquet_frame(file: Bytes) -> tuple[Table, pd.DataFrame]:
    """Also the whole file with its own types, once every column is known to be within the limits."""
    parquet = _Parquet(file)
    return parquet.table(), parquet.frame()


class _Parquet:
    def __init__(self, file: Bytes) -> None:
        self._source = source = file.source
        source.line_word = "row"
        try:
            self._chunks = Chunks(file)
        except DAMAGE as error:
            raise source.error(f"the Parquet file is cut short or damaged ({error})") from error
        self._names, self._length = self._chunks.names, self._chunks.starts[-1]
        # A run of equal values takes no room in the file, so each cell also counts as eight bytes.
        source.require_size(8 * self._length * min(3, max(1, len(self._names))))
        source.reserve(ROW_BYTES * self._length)
        self._columns: dict[int, Column] = {}
        self._samples: dict[int, list[str]] = {}
        self._look_bytes = _LOOK_BYTES + 16 * self._length  # enough for any column of numbers
        self._sampling_bytes = 4 * self._look_bytes
        self._size = 0  # of the columns read so far, written out

    def table(self) -> Table:
        shown = [at for at, name in enumerate(self._names) if not name.startswith(_UNNAMED_INDEX)]
        table, index = self._table(shown), find_index(self._chunks.pandas_notes, self._names, self._length)
        if index is None:
            return table
        if isinstance(index, Numbering):
            return replace(table, with_index=partial(with_numbering, table, index))
        return replace(table, with_index=partial(self._table, [index, *(at for at in shown if at != index)]))

    def _table(self, shown: list[int]) -> Table:
        names = ["" if self._names[at].startswith(_UNNAMED_INDEX) else self._names[at] for at in shown]
        return Table(
            *("Parquet", Row(0, names), len(shown), self._length),
            column=lambda index: self._column(shown[index]),
            line_of=lambda row: row + 1,
            is_padded=as_written,
            read_sample=lambda index: self._sample(shown[index]),
            read_cells=lambda index, rows: self._cells(shown[index], rows),
        )

    def frame(self) -> pd.DataFrame:
        if twice := [name for name, count in Counter(self._names).items() if count > 1]:
            raise self._source.error(f"several columns are named {quoted(twice[0])}; rename all but one")
        for index in range(len(self._names)):
            self._column(index)
        self._source.reserve(2 * self._size)
        try:
            frame: pd.DataFrame = self._chunks.read_all().to_pandas(use_threads=False)
        except Exception as error:  # pandas's notes in the file are taken on trust, and fail in any way
            raise self._source.error(f"the Parquet file is damaged ({error!r})") from error
        halves = {name: np.float32 for name, kind in frame.dtypes.items() if kind == np.float16}
        return frame.astype(halves) if halves else frame  # pandas cannot index by half precision

    def _column(self, index: int) -> Column:
        if index not in self._columns:
            before = self._size, self._source.limits.held
            try:
                try:
                    self._columns[index] = self._read(index, as_hex=False)
                except NotTextError:
                    self._size, self._source.limits.held = before
                    self._columns[index] = self._read(index, as_hex=True)
            except DAMAGE as error:
                cause = f"column {quoted(self._names[index])} is damaged or is not text ({error})"
                raise self._source.error(cause) from error
        return self._columns[index]

    def _read(self, index: int, *, as_hex: bool) -> Column:
        source = self._source
        chunks = [self._chunks.chunk(index, group) for group in self._chunks.groups]
        passing = max((chunk.least_memory for chunk in chunks), default=0)
        source.require_size(self._size + sum(chunk.unpacked for chunk in chunks))
        # A page far larger than writers make them counts with its copies.
        source.require_size(_COPIES * passing if passing > BATCH_BYTES else passing)
        source.reserve(_COPIES * passing)
        builder = ColumnBuilder(source)
        for block in self._blocks(chunks):
            builder.add(as_column(block, as_hex=as_hex))
        source.reserve(-_COPIES * passing)
        return builder.finish()

    def _blocks(self, chunks: list[Chunk]) -> Iterator[pa.Array]:
        """Batches joined into large blocks, so that a value is seldom written as text twice."""
        waiting: list[pa.Array] = []
        waiting_bytes = rows = 0
        for batch in (batch for chunk in chunks for batch in self._chunks.batches(chunk)):
            size = written_out_size(batch)
            self._size += size
            self._source.require_size(self._size)
            if pa.types.is_nested(batch.type):  # whose dictionaries are written out as JSON
                self._source.require_size(_COPIES * size)
            is_apart = pa.types.is_dictionary(batch.type) or pa.types.is_nested(batch.type)
            if waiting and (is_apart or waiting_bytes + size > BATCH_BYTES):
                block, waiting, waiting_bytes = pa.concat_arrays(waiting), [], 0
                yield block
            if is_apart:
                yield batch
            else:
                waiting.append(batch)
                waiting_bytes += size
            rows += len(batch)
            self._source.progress.show(rows, self._length, " rows")
        if waiting:
            block, waiting = pa.concat_arrays(waiting), []
            yield block

    def _sample(self, index: int) -> list[str]:
        if index not in self._samples:
            rows: Positions = sample_rows(self._length)
            with suppress(*DAMAGE):
                if index not in self._columns and not self._may_go_through(index):
                    rows = self._starts_of_groups()
            cells = self._cells(index, rows).to_pylist()
            self._samples[index] = [cell for cell in cells if cell != UNSEEN] or cells
        return self._samples[index]

    def _may_go_through(self, index: int) -> bool:
        """Whether a sample may come from every row. Of many columns, only the first few take that time."""
        chunks = (self._chunks.chunk(index, group) for group in self._chunks.groups)
        size = sum(max(chunk.unpacked, chunk.rows * chunk.row_bytes) for chunk in chunks)
        if size > min(self._look_bytes, self._sampling_bytes):
            return False
        self._sampling_bytes -= size
        return True

    def _starts_of_groups(self) -> Positions:
        """Rows from all through the file that can be reached without decoding the others."""
        groups, starts = self._chunks.groups, self._chunks.starts
        groups = groups[:: -(-len(groups) // _SAMPLED_GROUPS)]
        count = SAMPLE_ROWS // len(groups)
        return np.concatenate(
            [np.arange(starts[at], min(starts[at] + count, starts[at + 1])) for at in groups]
        )

    def _cells(self, index: int, rows: Positions) -> pa.Array:
        if column := self._columns.get(index):
            return glimpse(Column(column.texts, column.codes[rows]), len(rows))
        parts = [pa.array([], pa.large_string())]
        try:
            for cells in self._look(index, rows):
                parts.append(cells)
        except DAMAGE:
            self._source.note(f"column {quoted(self._names[index])} is damaged")
        unseen = pa.repeat(pa.scalar(UNSEEN, pa.large_string()), len(rows) - sum(map(len, parts)))
        return pa.concat_arrays([*parts, unseen])

    def _look(self, index: int, rows: Positions) -> Iterator[pa.Array]:
        """The cells in these rows, as far as they can be had in little time and memory."""
        starts, left = self._chunks.starts, self._look_bytes
        bounds = np.searchsorted(rows, starts)
        for group in np.flatnonzero(np.diff(bounds)).tolist():
            wanted = rows[bounds[group] : bounds[group + 1]] - starts[group]
            chunk = self._chunks.chunk(index, group)
            if chunk.least_memory > min(left, _LOOK_BYTES // 2):
                return
            left -= chunk.least_memory
            for batch in self._chunks.batches(chunk, min(int(wanted[-1]) + 1, _LOOK_ROWS)):
                left -= batch.get_total_buffer_size()
                here, wanted = wanted[wanted < len(batch)], wanted[wanted >= len(batch)] - len(batch)
                if len(here):
                    yield _glimpse_values(batch, here, len(rows))
                if not len(wanted):
                    break
                if left < 0:
                    return


def _glimpse_values(batch: pa.Array, rows: Positions, among: int) -> pa.Array:
    values = computable(batch).take(rows)
    if pa.types.is_nested(values.type) and written_out_size(values) > BATCH_BYTES:
        return pa.repeat(pa.scalar(UNSEEN, pa.large_string()), len(rows))
    try:
        return glimpse(as_column(values, as_hex=False), among)
    except NotTextError:
        return glimpse(as_column(values, as_hex=True), among)
