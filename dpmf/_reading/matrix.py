"""Reads a matrix with a row for each user and a column for each item, as a row for each rating."""

from collections.abc import Callable, Collection
from contextlib import closing
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpmf._data.cells import is_missing, is_number, to_number
from dpmf._data.column_names import is_amount_name, is_time_name, plain, usual_columns
from dpmf._data.feedback import guess_feedback
from dpmf._reading.names import named_roles
from dpmf._reading.numbers import are_missing
from dpmf._reading.scanning import Batch, Batches, Stream
from dpmf._reading.source import Place, Source
from dpmf._reading.table import Column, Positions, Row, Table, chunks
from dpmf._wording import quoted

Cells = list[list[str]]

_UNNAMED = ("", "id", "name", "index", "unnamed0")
_JESTERS_MARKER = 99.0
_BATCH_CELLS = 2**20


class Matrix(NamedTuple):
    names: list[str]
    """Of the columns of values, which are the last ones."""
    has_ids: bool
    """In the first column. Otherwise the rows are numbered from 1."""
    header_rows: int = 0
    """Those that the table took for data."""
    markers: tuple[float, ...] = ()
    roles: tuple[str, str, str] = ("user", "item", "rating")


def find_matrix(header: Row | None, first_rows: Callable[[], Cells], source: Source) -> Matrix | None:
    """`first_rows` may be slow, so the header is looked at first."""
    options, is_asked = source.options, source.options.layout == "matrix"
    if not is_asked and (
        options.layout or options.chosen_columns or (header and not _may_head(header.cells, source))
    ):
        return None
    if not (rows := first_rows()):
        return None
    names, header_rows = header.cells if header else None, 0
    if (
        names is None
        and options.header is not False
        and _may_head(top := [cell.strip() for cell in rows[0]], source)
    ):
        names, rows, header_rows = top, rows[1:], 1
    if names is None and _counts_its_ratings(rows):
        matrix = Matrix(_numbers_to(len(rows[0]) - 1), has_ids=False, markers=(_JESTERS_MARKER,))
    elif not rows or not (is_asked or (names and _is_matrix(names, rows))):
        return None
    else:
        firsts = [cells[0].strip() for cells in rows]
        has_ids = bool(names and _corner(names[0])) or not all(map(_is_value, firsts))
        has_ids = has_ids or (len(set(firsts)) == len(firsts) and all(map(str.isdecimal, firsts)))
        items = names[has_ids:] if names else _numbers_to(len(rows[0]) - has_ids)
        matrix = Matrix(items, has_ids, header_rows)
    if not matrix.names:
        raise source.error("a matrix needs a column of ratings beside its users")
    is_transposed = bool(names) and matrix.has_ids and _corner(names[0] if names else "") == "item"
    return _explained(matrix, rows, is_transposed, source)


def melted(stream: Stream, matrix: Matrix) -> Stream:
    names = pa.array(matrix.names, pa.large_string())

    def batches(kept: Collection[int]) -> Batches:
        rows_before = -matrix.header_rows
        with closing(stream.batches(())) as wide:
            for batch in wide:
                length, values = len(batch.columns[0]), batch.columns[-len(names) :]
                cells = Column.encode(pa.concat_arrays([part.cast(pa.large_string()) for part in values]))
                is_rated = cells.rows_where(_are_ratings(cells.texts, matrix)).reshape(len(names), length).T
                is_rated[: max(0, -rows_before)] = False
                rows, columns = np.nonzero(is_rated)
                numbers = pa.array(np.arange(1, length + 1) + rows_before).cast(pa.large_string())
                users = (batch.columns[0] if matrix.has_ids else numbers).take(rows).cast(pa.large_string())
                ratings = cells.texts.take(cells.codes[columns * length + rows])
                line_of = partial(_line_of, batch.line_of, np.cumsum(is_rated.sum(axis=1)))
                yield Batch([users, names.take(columns), ratings], line_of)
                rows_before += length

    return Stream(f"a matrix, as {stream.form}", Row(0, list(matrix.roles)), 3, batches, stream.is_padded)


def as_stream(table: Table) -> Stream:
    def batches(kept: Collection[int]) -> Batches:
        columns = [table.column(index) for index in range(table.width)]
        for rows in chunks(table.length, max(1, _BATCH_CELLS // table.width)):
            cells = [column.texts.take(column.codes[rows]) for column in columns]
            yield Batch(cells, partial(_shifted, table.line_of, rows.start))

    return Stream(table.form, table.header, table.width, batches, table.is_padded)


def _corner(name: str) -> str | None:
    """What the rows are, by the name above their ids."""
    named = (role for role in ("user", "item") if usual_columns([name], role))
    return "user" if plain(name) in _UNNAMED else next(named, None)


def _may_head(names: list[str], source: Source) -> bool:
    """Whether these could be a corner and the names of items, and not the names of a table's columns."""
    corner, items = _corner(names[0]), names[1:]
    if corner is None or len(items) < 2 or len(set(items)) < len(items) or "" in items:
        return False
    if len(items) <= 6:
        return (
            not named_roles(items, source.options)
            and not any(map(is_amount_name, items))
            and not any(map(is_time_name, items))
        )
    # Among many titles, one may be a column's usual name.
    return not named_roles(names, source.options) >= {"user", "item"}


def _is_matrix(names: list[str], rows: Cells) -> bool:
    ids, cells = [row[0].strip() for row in rows], [cell for row in rows for cell in row[1:]]
    if len(set(ids)) < len(ids) or not all(map(_is_value, set(cells))):
        return False
    values = [to_number(cell) for cell in cells if is_number(cell)]
    is_scale = all(abs(value) <= 10 or value == _JESTERS_MARKER for value in values)
    is_sparse = sum(value != 0 for value in values) < 0.8 * len(cells)
    if sum(bool(plain(name)) for name in names) > 3 or (all(map(is_number, names[1:])) and names[1] != "0"):
        return is_scale or is_sparse
    # So few columns may be a user, an item and a rating under unknown names. But ids have no gaps.
    has_corner = bool(plain(names[0]))
    has_gaps = any(is_missing(cell) for row in rows for cell in row[1 : 2 if has_corner else 3])
    return is_scale and (has_gaps or not (has_corner or any(map(is_number, ids))))


def _counts_its_ratings(rows: Cells) -> bool:
    """As in Jester, whose first column says how many of the others are not 99."""
    return (
        len(rows[0]) > 6
        and all(
            all(map(is_number, row))
            and to_number(row[0]) == sum(to_number(cell) != _JESTERS_MARKER for cell in row[1:])
            for row in rows
        )
        and any(to_number(row[0]) < len(row) - 1 for row in rows)
    )


def _explained(matrix: Matrix, rows: Cells, is_transposed: bool, source: Source) -> Matrix:
    """With what its values mean, and the notes on all that was guessed."""
    cells = [cell for row in rows for cell in row[-len(matrix.names) :]]
    values = np.array([to_number(cell) for cell in cells if is_number(cell)])
    down, across = ("item", "user") if is_transposed else ("user", "item")
    if source.options.layout is None or not matrix.has_ids:
        how = f"from {quoted(rows[0][0])} on" if matrix.has_ids else "numbered from 1"
        remark = f"read a matrix with a row for each {down}, {how}, and a column for each {across}"
        fix = 'for the other way round, set layout="matrix", user_column=2 and item_column=1'
        source.note(remark if is_transposed else f"{remark}; {fix}")
    markers = matrix.markers
    if source.options.unrated is not None:
        markers = tuple(source.options.markers)
    elif markers or (len(values) == len(cells) and values.min() == 0):  # no cell is empty
        markers = markers or (0.0,)
        source.note(f"took {markers[0]:g} to mean not rated; if it is a rating, set unrated=False")
    rated = values[~np.isin(values, markers)]
    are_counts = len(rated) > 0 and rated.max() > 10 and guess_feedback(rated) == "counts"
    return matrix._replace(markers=markers, roles=(down, across, "weight" if are_counts else "rating"))


def _are_ratings(texts: pa.Array, matrix: Matrix) -> pa.Array:
    is_rating = ~are_missing(pc.utf8_trim_whitespace(texts))
    if matrix.markers:
        is_rating &= [
            not is_number(text) or to_number(text) not in matrix.markers for text in texts.to_pylist()
        ]
    return is_rating


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_missing(cell)


def _numbers_to(last: int) -> list[str]:
    return [str(number) for number in range(1, last + 1)]


def _line_of(line_of_user: Callable[[int], int | Place], ends: Positions, row: int) -> int | Place:
    return line_of_user(int(np.searchsorted(ends, row, side="right")))


def _shifted(line_of: Callable[[int], int | Place], start: int, row: int) -> int | Place:
    return line_of(start + row)
