"""Recognises a matrix with a row for each user and a column for each item, and melts it."""

import re
from collections import Counter
from collections.abc import Callable, Collection
from itertools import chain, compress, pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from dpmf._data.cells import UNRATED, is_missing, is_number, to_number, verdict
from dpmf._data.column_names import is_amount_name, is_time_name, plain, usual_columns
from dpmf._data.feedback import guess_feedback
from dpmf._data.remarks import find_marker
from dpmf._messages import Keyword, Message
from dpmf._reading.cells import TEXT, Column, Mask
from dpmf._reading.names import matching_columns, named_roles
from dpmf._reading.numbers import are_missing
from dpmf._reading.source import Source
from dpmf._reading.stream import Batch, Batches, Row, Stream, repeated
from dpmf._reading.table import is_total
from dpmf._wording import quoted

Cells = list[list[str]]

_TICKS = ("x", "\N{CHECK MARK}", "\N{HEAVY CHECK MARK}")
_UNNAMED = ("", "id", "name", "index", "unnamed0")
_JESTERS_MARKER = 99.0


class _Matrix(NamedTuple):
    names: list[str]  # of the columns of values
    has_ids: bool  # in the first column; otherwise the rows are numbered from 1
    has_counts: bool = False  # in the first column, where there are no ids
    header_rows: int = 0  # those that the stream took for data
    markers: tuple[float, ...] = ()
    roles: tuple[str, str, str] = ("user", "item", "rating")  # of the rows' ids, the columns' and the values

    @property
    def places(self) -> slice:
        first = int(self.has_ids or self.has_counts)
        return slice(first, first + len(self.names))


def as_matrix(stream: Stream, first_rows: Callable[[], Cells]) -> Stream | None:
    source = stream.source
    if not (matrix := _find_matrix(stream.header, first_rows, source)):
        return None
    items = Column.of(pa.array(matrix.names, TEXT))

    def batches(wanted: Collection[int] | None) -> Batches:
        rows_before = -matrix.header_rows
        filled = (batch for batch in stream.batches(None) if batch.length)
        for batch, following in pairwise(chain(filled, [None])):
            assert batch
            length, places = batch.length, range(len(stream.names))[matrix.places]
            cells = Column.concatenated([batch.cells(at) for at in places])
            is_rated = cells.rows_where(_are_ratings(cells.texts, matrix)).reshape(len(places), length).T
            is_rated[: max(0, -rows_before)] = False
            users = (
                batch.column(0)
                if matrix.has_ids
                else Column.of(pa.array(rows_before + 1 + np.arange(length)))
            )
            if following is None and _is_margin(users.text(length - 1)):
                source.note("left out this last row, which holds totals", batch.line_of(length - 1))
                is_rated[-1] = False
            rows, columns = np.nonzero(is_rated)
            values = Column.of(
                pc.if_else(pc.is_in(pc.utf8_lower(cells.texts), pa.array(_TICKS)), "1", cells.texts)
            )
            ratings = values.take(cells.codes[columns * length + rows])
            line_of = repeated(batch.line_of, is_rated.sum(axis=1))
            yield Batch.of([users.take(rows), items.take(columns), ratings], line_of)
            rows_before += length

    form = f"a matrix, as {stream.form}"
    return Stream(
        source,
        form,
        list(matrix.roles),
        0,
        batches,
        stream.are_padded,
        "matrix",
        matrix.has_ids,
        is_escaped=stream.is_escaped,
    )


def _are_ratings(texts: pa.Array, matrix: _Matrix) -> Mask:
    is_rating = ~are_missing(pc.utf8_trim_whitespace(texts), as_ratings=True)
    if matrix.markers:
        is_rating &= [not is_number(it) or to_number(it) not in matrix.markers for it in texts.to_pylist()]
    return is_rating


def _find_matrix(header: Row | None, first_rows: Callable[[], Cells], source: Source) -> _Matrix | None:
    """`first_rows` may be slow, so the header is looked at first."""
    options, is_asked = source.options, source.options.layout == "matrix"
    may_be_one = not (options.layout or options.chosen_columns) and (
        not header or _may_head(header.cells, source)
    )
    if not (is_asked or may_be_one) or not (rows := first_rows()):
        return None
    names, header_rows = header.cells if header else None, 0
    if (
        names is None
        and options.header is not False
        and _may_head(top := [cell.strip() for cell in rows[0]], source)
    ):
        names, rows, header_rows = top, rows[1:], 1
    if names and len(names) > 3 and _is_margin(names[-1]):
        totals, names = names[-1], names[:-1]
    else:
        totals = None
    if names is None and _counts_its_ratings(rows):
        matrix = _Matrix(
            _numbers_to(len(rows[0]) - 1), has_ids=False, has_counts=True, markers=(_JESTERS_MARKER,)
        )
    elif not rows or not (is_asked or (names and _is_matrix(names, rows))):
        return None
    else:
        firsts = [cells[0].strip() for cells in rows]
        has_ids = bool(names and (_corner(names[0]) or _chosen_role(names[0], source))) or not all(
            map(_is_value, firsts)
        )
        has_ids = has_ids or (len(set(firsts)) == len(firsts) and all(map(str.isdecimal, firsts)))
        items = names[has_ids:] if names else _numbers_to(len(rows[0]) - has_ids)
        matrix = _Matrix(items, has_ids, header_rows=header_rows)
    if not matrix.names:
        raise source.error("a matrix needs a column of ratings beside its users")
    if totals:
        source.note(f"left out the last column, {quoted(totals)}, which holds totals")
    if names and matrix.has_ids and (role := _chosen_role(names[0], source)):
        matrix = _explained(matrix, _without_totals(rows), role == "item", source)
        return matrix._replace(roles=(names[0], *matrix.roles[1:]))
    is_transposed = bool(names) and matrix.has_ids and _corner(names[0] if names else "") == "item"
    return _explained(matrix, _without_totals(rows), is_transposed, source)


def _is_margin(name: str) -> bool:
    """`All` is what pandas calls the margins of a pivot."""
    return name == "All" or is_total(name)


def _without_totals(rows: Cells) -> Cells:
    return rows[:-1] if len(rows) > 1 and _is_margin(rows[-1][0]) else rows


def _chosen_role(corner: str, source: Source) -> str | None:
    """What the caller says that the rows are, by giving the name above their ids."""
    named = (role for role in ("user", "item") if isinstance(source.options.chosen_columns.get(role), str))
    return next((role for role in named if matching_columns([corner], role, source.options)), None)


def _corner(name: str) -> str | None:
    """What the rows are, by the name above their ids."""
    down = re.split(r"[\\/]", name)[0]  # as in `user\item`
    named = (role for role in ("user", "item") if usual_columns([down], role))
    is_unnamed = plain(name) in _UNNAMED and not re.search(r"[(\[{]", name)  # `[1]` is an id
    return "user" if is_unnamed else next(named, None)


def _may_head(names: list[str], source: Source) -> bool:
    """Whether these could be a corner and the names of items, and not the names of a table's columns."""
    corner, items = _corner(names[0]), list(filter(None, names[1:]))
    if corner is None or len(items) < 2 or len(set(items)) < len(items):
        return False
    if len(items) <= 6:
        return not (
            named_roles(items, source.options)
            or any(is_amount_name(name) or is_time_name(name) for name in items)
        )
    # Among many titles, one may be a column's usual name.
    return not named_roles(names, source.options) >= {"user", "item"}


def _is_matrix(names: list[str], rows: Cells) -> bool:
    is_named = [True, *map(bool, names[1:])]
    if any(row[at].strip() for at, has_name in enumerate(is_named) if not has_name for row in rows):
        return False
    names, *rows = [list(compress(row, is_named)) for row in [names, *_without_totals(rows)]]
    ids, cells = [row[0].strip() for row in rows], [cell for row in rows for cell in row[1:]]
    if len(set(ids)) < len(ids) or not all(map(_is_value, set(cells))):
        return False
    values = _numbers_among(cells)
    is_scale = bool(np.all((np.abs(values) <= 10) | (values == _JESTERS_MARKER)))
    is_sparse = int(np.count_nonzero(values)) < 0.8 * len(cells)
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


def _explained(matrix: _Matrix, rows: Cells, is_transposed: bool, source: Source) -> _Matrix:
    """With what its values mean, and the notes on all that was guessed."""
    cells = [cell for row in rows for cell in compress(row[matrix.places], matrix.names)]
    values = _numbers_among(cells)
    down, across = ("item", "user") if is_transposed else ("user", "item")
    if source.options.layout is None or not matrix.has_ids:
        how = f"from {quoted(rows[0][0])} on" if matrix.has_ids else "numbered from 1"
        remark = f"read a matrix with a row for each {down}, {how}, and a column for each {across}"
        fix = Message(
            *("; for the other way round, set ", Keyword("layout", "matrix"), ", "),
            *(Keyword("user_column", 2), " and ", Keyword("item_column", 1)),
        )
        source.note(Message(remark, "" if is_transposed else fix), topic=f"a row for each {down}")
    markers = matrix.markers
    if source.options.unrated is not None:
        markers = tuple(source.options.markers)
    elif markers := markers or (_fillers(values) if len(values) == len(cells) else ()):
        remark = f"took {markers[0]:g} to mean not rated; if it is a rating, set "
        source.note(Message(remark, Keyword("unrated", False)))
    rated = values[~np.isin(values, markers)]
    are_counts = len(rated) > 0 and rated.max() > 10 and guess_feedback(rated) == "counts"
    return matrix._replace(markers=markers, roles=(down, across, "weight" if are_counts else "rating"))


def _fillers(values: NDArray[np.float64]) -> tuple[float, ...]:
    """What stands for no rating in a matrix with no empty cell."""
    if found := find_marker(values, np.ones(len(values))):
        return (found[0],)
    return (0.0,) if values.min() == 0 else ()


def _numbers_among(cells: list[str]) -> NDArray[np.float64]:
    counts = {
        cell: n for cell, n in Counter(cells).items() if is_number(cell) and abs(to_number(cell)) < np.inf
    }
    return np.repeat(np.array(list(map(to_number, counts))), np.fromiter(counts.values(), np.intp))


def _is_value(cell: str) -> bool:
    word = cell.strip().lower()
    return is_number(cell) or is_missing(cell) or verdict(cell) is not None or word in (*_TICKS, *UNRATED)


def _numbers_to(last: int) -> list[str]:
    return [str(number) for number in range(1, last + 1)]
