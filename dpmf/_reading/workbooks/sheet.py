"""Makes a table of a sheet's filled cells, in memory that follows their number and not their span."""

import functools

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpmf._data.content import sample_rows
from dpmf._reading.glimpses import UNSEEN, glimpse
from dpmf._reading.header import Layout
from dpmf._reading.limits import ROW_BYTES
from dpmf._reading.source import Source
from dpmf._reading.table import HEAD_ROWS, Column, Positions, Row, Table
from dpmf._reading.workbooks.cells import CELL_BYTES, Cells, room

_HEAD_CELLS = 2**17
_FEWEST_HEAD_ROWS = 20
_LONGEST_IN_HEAD = 2**10


class Sheet:
    """Without its blank rows, and without the empty columns to its left."""

    def __init__(self, cells: Cells) -> None:
        texts = [UNSEEN if text is None else text for text in cells.texts]
        distinct = Column.encode(pa.array(["", *texts], pa.large_string()))  # so the empty text has code 0
        self._texts = distinct.texts
        codes = distinct.codes[1:][cells.codes]
        is_unseen = np.array([text is None for text in cells.texts], dtype=bool)
        is_filled = np.array([bool(text.strip()) for text in texts], dtype=bool)
        self._rows = np.unique(cells.rows[is_filled[cells.codes]])
        columns = cells.columns - (cells.columns.min() if len(codes) else 0)
        self._width = int(columns.max(initial=-1)) + 1
        self._last_unseen = np.full(self._width, -1)
        np.maximum.at(self._last_unseen, columns[is_unseen[cells.codes]], cells.rows[is_unseen[cells.codes]])
        kept = np.flatnonzero(np.isin(cells.rows, self._rows))
        kept = kept[np.argsort(columns[kept].astype(np.uint16), kind="stable")]
        self._starts = np.searchsorted(columns[kept], np.arange(self._width + 1))
        self._cell_rows, self._codes = cells.rows[kept], codes[kept]

    def head(self) -> list[Row]:
        """Fewer rows of a very wide sheet, since the search for a header looks at every cell."""
        rows = self._rows[: min(HEAD_ROWS, max(_FEWEST_HEAD_ROWS, _HEAD_CELLS // max(1, self._width)))]
        if not len(rows):
            return []
        codes = np.stack([self._codes_in(index, rows) for index in range(self._width)], axis=1)
        shown = self._column(codes.ravel())
        texts = pc.utf8_slice_codeunits(shown.texts, 0, _LONGEST_IN_HEAD).to_numpy(zero_copy_only=False)
        cells = texts[shown.codes].reshape(codes.shape).tolist()
        return [Row(row + 1, row_cells) for row, row_cells in zip(rows.tolist(), cells, strict=True)]

    def table(self, layout: Layout, source: Source) -> Table:
        body = self._rows[self._rows >= layout.first_line - 1]
        source.reserve(ROW_BYTES * len(body) + CELL_BYTES * len(self._codes))
        sampled = sample_rows(len(body))
        empty = functools.lru_cache(maxsize=1)(lambda count: pa.array([""] * count, pa.large_string()))
        size = 0

        @functools.cache
        def column(index: int) -> Column:
            nonlocal size
            if index < self._width and self._last_unseen[index] >= layout.first_line - 1:
                cause = f"the texts up to this one are over the limit of {room(source):,} bytes"
                line = int(self._last_unseen[index]) + 1
                raise source.error(f"{cause}; raise max_bytes= to read them", line)
            source.reserve(4 * len(body))
            whole = self._column(self._codes_in(index, body))
            size += whole.codes.nbytes + int(np.asarray(pc.binary_length(whole.texts)) @ whole.counts())
            source.require_size(size)
            return whole

        def cells(index: int, rows: Positions) -> pa.Array:
            if self._is_empty(index):
                return empty(len(rows))
            return glimpse(self._column(self._codes_in(index, body[rows])), len(rows))

        def sample(index: int) -> list[str]:
            return [""] if self._is_empty(index) else list(cells(index, sampled).to_pylist())

        return Table(
            *("a workbook", layout.header, layout.width, len(body), column),
            line_of=lambda row: int(body[row]) + 1,
            read_sample=sample,
            read_cells=cells,
        )

    def _is_empty(self, index: int) -> bool:
        return index >= self._width or bool(self._starts[index] == self._starts[index + 1])

    def _codes_in(self, index: int, rows: Positions) -> Positions:
        codes = np.zeros(len(rows), np.int32)
        if len(rows) and not self._is_empty(index):
            own = slice(self._starts[index], self._starts[index + 1])
            places = np.searchsorted(rows, self._cell_rows[own]).clip(max=len(rows) - 1)
            is_wanted = rows[places] == self._cell_rows[own]
            codes[places[is_wanted]] = self._codes[own][is_wanted]
        return codes

    def _column(self, codes: Positions) -> Column:
        used = pc.dictionary_encode(pa.array(codes))
        return Column(self._texts.take(used.dictionary), used.indices.to_numpy())
