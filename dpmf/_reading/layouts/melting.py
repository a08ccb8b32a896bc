"""Turns a matrix, or a sheet of lists, into a row for each rating."""

from collections.abc import Callable, Collection
from contextlib import closing
from functools import partial
from itertools import chain, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpmf._data.cells import is_number, to_number
from dpmf._reading.layouts.matrix import TICKS, Matrix, is_total
from dpmf._reading.numbers import are_missing
from dpmf._reading.scanning import Batch, Batches, Stream
from dpmf._reading.source import Place, Source
from dpmf._reading.table import Column, Positions, Row, Table, chunks

_BATCH_CELLS = 2**20
_BATCH_BYTES = 2**26


def melted(stream: Stream, matrix: Matrix, source: Source) -> Stream:
    names = Column.encode(pa.array(matrix.names, pa.large_string()))

    def batches(kept: Collection[int]) -> Batches:
        rows_before = -matrix.header_rows
        with closing(stream.batches(())) as wide:
            filled = (batch for batch in wide if len(batch.columns[0]))
            for batch, following in pairwise(chain(filled, [None])):
                assert batch is not None
                length, values = len(batch.columns[0]), batch.columns[matrix.places]
                cells = Column.encode(pa.concat_arrays([part.cast(pa.large_string()) for part in values]))
                is_rated = cells.rows_where(_are_ratings(cells.texts, matrix)).reshape(len(values), length).T
                is_rated[: max(0, -rows_before)] = False
                if following is None and matrix.has_ids and is_total(batch.columns[0][-1].as_py()):
                    source.note("left out this last row, which holds totals", batch.line_of(length - 1))
                    is_rated[-1] = False
                rows, columns = np.nonzero(is_rated)
                numbers = pa.array(np.arange(1, length + 1) + rows_before).cast(pa.large_string())
                users = Column.encode(batch.columns[0] if matrix.has_ids else numbers).cells(rows)
                is_tick = pc.is_in(pc.utf8_lower(cells.texts), pa.array(TICKS, pa.large_string()))
                ratings = pc.if_else(is_tick, "1", cells.texts).take(cells.codes[columns * length + rows])
                line_of = partial(_line_of, batch.line_of, np.cumsum(is_rated.sum(axis=1)))
                yield Batch([users, names.cells(columns), ratings], line_of)
                rows_before += length

    return Stream(f"a matrix, as {stream.form}", Row(0, list(matrix.roles)), 3, batches, stream.is_padded)


def melted_lists(stream: Stream) -> Stream:
    """Each filled cell after the first of its row is an item."""

    def batches(kept: Collection[int]) -> Batches:
        with closing(stream.batches(())) as wide:
            for (users, *others), line_of in wide:
                cells = Column.encode(pa.concat_arrays(others))
                is_item = ~cells.empty_rows().reshape(len(others), len(users)).T
                is_item[:, 0] |= ~is_item.any(axis=1)  # so that a user with none is counted as left out
                rows, columns = np.nonzero(is_item)
                yield Batch(
                    [Column.encode(users).cells(rows), cells.cells(columns * len(users) + rows)],
                    partial(_line_of, line_of, np.cumsum(is_item.sum(axis=1))),
                )

    return Stream(f"lists of items, as {stream.form}", Row(0, ["user", "item"]), 2, batches, stream.is_padded)


def as_stream(table: Table) -> Stream:
    def batches(kept: Collection[int]) -> Batches:
        columns = [table.column(index) for index in range(table.width)]
        longest = max(pc.max(pc.binary_length(column.texts)).as_py() or 0 for column in columns)
        count = min(_BATCH_CELLS, _BATCH_BYTES // max(1, longest))
        for rows in chunks(table.length, max(1, count // table.width)):
            cells = [column.strings(rows) for column in columns]
            yield Batch(cells, partial(_shifted, table.line_of, rows.start))

    return Stream(table.form, table.header, table.width, batches, table.is_padded)


def _are_ratings(texts: pa.Array, matrix: Matrix) -> pa.Array:
    is_rating = ~are_missing(pc.utf8_trim_whitespace(texts), as_ratings=True)
    if matrix.markers:
        is_rating &= [
            not is_number(text) or to_number(text) not in matrix.markers for text in texts.to_pylist()
        ]
    return is_rating


def _line_of(line_of_user: Callable[[int], int | Place], ends: Positions, row: int) -> int | Place:
    return line_of_user(int(np.searchsorted(ends, row, side="right")))


def _shifted(line_of: Callable[[int], int | Place], start: int, row: int) -> int | Place:
    return line_of(start + row)
