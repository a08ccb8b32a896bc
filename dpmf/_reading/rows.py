"""Builds the frame from a table's columns, and accounts for every row that is left out or merged."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from dpmf._data.remarks import GUESTS, find_marker, remark_on_returns
from dpmf._reading.ids import read_ids
from dpmf._reading.numbers import parse_numbers
from dpmf._reading.repeats import NUMBERS, find_repeats, merge_repeats, pair_numbers
from dpmf._reading.source import Place, Source
from dpmf._reading.table import Column, Mask, Table, chunks
from dpmf._reading.threads import in_threads
from dpmf._reading.times import BadTimeError, Times, parse_times
from dpmf._wording import counted

TOTALS = ("total", "totals", "grand total", "sum", "average", "mean")
_REPEAT_RULES = {
    "keep": "all were kept, and repeats= can merge them",
    "last": "kept the last {} of each pair",
    "mean": "kept the mean {} of each pair",
}
_CHUNK_ROWS = 2**19


class _Rows:
    """The columns by role, narrowed step by step to the rows that are kept."""

    def __init__(self, table: Table, roles: dict[str, int], source: Source) -> None:
        self._table, self._source = table, source
        self.columns = {
            role: read_ids(table, index, role, source) if role in ("user", "item") else table.column(index)
            for role, index in roles.items()
        }
        self._is_kept: Mask | None = None  # of the table's rows, once any is gone
        self._drop(_clutter(table, roles, self.columns, source))

    def __len__(self) -> int:
        return len(self.columns["user"].codes)

    def line_of(self, row: int) -> int | Place:
        if self._is_kept is not None:
            for rows in chunks(len(self._is_kept)):
                if row < len(kept := np.flatnonzero(self._is_kept[rows])):
                    return self._table.line_of(rows.start + int(kept[row]))
                row -= len(kept)
        return self._table.line_of(row)

    def leave_out(self, is_lacking: Mask, what: str) -> int:
        count = int(np.count_nonzero(is_lacking))
        if count:
            line = self.line_of(int(is_lacking.argmax()))
            if count == len(self):
                raise self._source.error(f"every row lacks {what}", line)
            self._source.note(
                f"left out {counted(count, 'row')} without {what}, the first of them here", line
            )
            self._drop(is_lacking)
        return count

    def numbers(self, role: str) -> Any:
        """For each distinct text of the role's column."""
        return parse_numbers(self.columns[role], role, self.line_of, self._source)

    def _drop(self, is_gone: Mask) -> None:
        if is_gone.any():
            is_kept = ~is_gone
            for role, column in self.columns.items():
                self.columns[role] = column.of_rows(is_kept)
            if self._is_kept is None:
                self._is_kept = is_kept
            else:
                self._is_kept[self._is_kept.copy()] = is_kept


def ratings_frame(table: Table, roles: dict[str, int], source: Source, *, compact: bool) -> pd.DataFrame:
    """The rows that hold a whole rating or event, with the counts of the others in `attrs`."""
    rows = _Rows(table, roles, source)
    columns, rows_read = rows.columns, len(rows)
    missing_ids = rows.leave_out(columns["user"].empty_rows(), GUESTS)
    missing_ids += rows.leave_out(columns["item"].empty_rows(), "an item")
    missing_ratings = _leave_out_unrated(rows, source) if "rating" in columns else 0
    numbers = {role: rows.numbers(role) for role in NUMBERS if role in columns}
    times = {"time": _read_times(rows, source)} if "time" in columns else {}
    repeated = _note_repeats(rows, source)
    _note_odd_numbers(rows, numbers, source, has_repeats=repeated > 0)
    is_merged = repeated and source.options.repeats != "keep"
    precision = np.float32 if compact and not is_merged else np.float64
    frame = _frame(
        _id_columns(columns, source, compact=compact)
        | {role: columns[role].by_row(values.astype(precision)) for role, values in numbers.items()}
        | times
    )
    if is_merged:
        frame = merge_repeats(frame, pair_numbers(columns["user"], columns["item"]), source.options.repeats)
    frame.attrs = {
        "rows_read": rows_read,
        "missing_ids": missing_ids,
        "missing_ratings": missing_ratings,
        "repeated_pairs": repeated,
    }
    return frame


def pairs_frame(table: Table, roles: dict[str, int], source: Source) -> pd.DataFrame:
    """The user and item of every row in order, so that answers line up with the questions."""
    return _frame(_id_columns(_Rows(table, roles, source).columns, source, compact=False))


def _leave_out_unrated(rows: _Rows, source: Source) -> int:
    ratings = rows.numbers("rating")
    is_unrated = np.isnan(ratings) | np.isin(ratings, source.options.markers)
    return rows.leave_out(rows.columns["rating"].rows_where(is_unrated), "a rating")


def _note_odd_numbers(rows: _Rows, numbers: dict[str, Any], source: Source, *, has_repeats: bool) -> None:
    if "rating" in numbers and source.options.unrated is None:
        ratings = rows.columns["rating"]
        if found := find_marker(numbers["rating"], ratings.counts()):
            marker, remark = found
            line = rows.line_of(int(ratings.rows_where(numbers["rating"] == marker).argmax()))
            source.note(f"{remark}; set unrated={marker:g} to leave such rows out, or unrated=False", line)
    if "weight" in numbers and has_repeats and source.options.repeats == "keep":
        is_return = rows.columns["weight"].rows_where(numbers["weight"] < 0)
        if count := int(np.count_nonzero(is_return)):
            source.note(remark_on_returns(count), rows.line_of(int(is_return.argmax())))


def _note_repeats(rows: _Rows, source: Source) -> int:
    count, first = find_repeats(rows.columns["user"], rows.columns["item"])
    if count:
        remark = f"{counted(count, 'row')} with the user and item of an earlier row, the first of them here"
        rule = _REPEAT_RULES[source.options.repeats].format(_number_role(rows.columns) or "rating")
        source.note(f"{remark}; {rule}", rows.line_of(first))
    return count


def _number_role(columns: dict[str, Column]) -> str | None:
    return next((role for role in NUMBERS if role in columns), None)


def _read_times(rows: _Rows, source: Source) -> Times:
    column = rows.columns["time"]
    source.reserve(8 * len(rows))
    try:
        times = parse_times(column.texts)
    except BadTimeError as error:
        line = rows.line_of(int(np.argmax(column.codes == error.position)))
        raise source.error(f"{error}, or set time_column=False", line) from None
    is_missing = column.rows_where(pd.isna(times))
    if count := int(np.count_nonzero(is_missing)):
        remark = f"kept {counted(count, 'row')} without a time, the first of them here"
        source.note(remark, rows.line_of(int(is_missing.argmax())))
    return column.by_row(times)


def _clutter(table: Table, roles: dict[str, int], columns: dict[str, Column], source: Source) -> Mask:
    """The blank rows, the header where it comes again, and a last row of totals."""
    is_clutter = _rows_holding(columns, dict.fromkeys(columns, ""))
    blank = np.flatnonzero(is_clutter)
    for index in range(table.width):
        if blank.size and index not in roles.values():
            is_filled = np.asarray(pc.not_equal(pc.utf8_trim_whitespace(table.cells(index, blank)), ""))
            is_clutter[blank[is_filled]] = False
            blank = blank[~is_filled]
    if table.header:
        is_header = _rows_holding(columns, {role: table.header.cells[roles[role]] for role in columns})
        if is_header.any() and (count := np.count_nonzero(is_header := is_header & ~is_clutter)):
            remark = f"skipped the header, which comes again {counted(int(count), 'time')}"
            source.note(remark, table.line_of(int(np.argmax(is_header))))
            is_clutter |= is_header
    if is_clutter.all():
        raise source.error("there are no rows of data")
    last = table.length - 1 - (int(is_clutter[::-1].argmin()) if is_clutter[-1] else 0)
    if (summed := _number_role(columns)) and _is_totals(last, is_clutter, table, columns[summed]):
        source.note("left out this last row, which holds totals", table.line_of(last))
        is_clutter[last] = True
    return is_clutter


def _rows_holding(columns: dict[str, Column], texts: dict[str, str]) -> Mask:
    """Those with each role's text in its column."""
    holds: Mask | None = None
    for role, column in columns.items():
        found = column.rows_where(pc.equal(pc.utf8_trim_whitespace(column.texts), texts[role]))
        holds = found if holds is None else holds & found
        if not holds.any():
            break
    assert holds is not None
    return holds


def _is_totals(last: int, is_clutter: Mask, table: Table, ratings: Column) -> bool:
    """Whether the last row is labelled as totals and its rating is the sum or the mean of the others."""
    if table.cell(0, last).strip(" :").lower() not in TOTALS or np.count_nonzero(~is_clutter) < 3:
        return False
    texts = pd.Series(ratings.texts.to_pylist()).str.replace(",", ".")
    values = ratings.by_row(pd.to_numeric(texts, errors="coerce").to_numpy(float))[~is_clutter]
    total, count = np.nansum(values[:-1]), max(1, np.isfinite(values[:-1]).sum())
    return bool(np.isclose(values[-1], [total, total / count], rtol=0, atol=0.051).any())


def _id_columns(columns: dict[str, Column], source: Source, *, compact: bool) -> dict[str, Any]:
    return {
        role: _categories(columns[role]) if compact else _strings(columns[role], source)
        for role in ("user", "item")
    }


def _categories(ids: Column) -> Any:
    return pd.Categorical.from_codes(ids.codes, pd.Index(ids.texts.to_pandas()), validate=False)


def _strings(ids: Column, source: Source) -> Any:
    distinct = ids.texts.to_pandas()
    if distinct.dtype == object:  # before pandas 3, where equal ids can share one string
        source.reserve(8 * len(ids.codes))
        return ids.by_row(distinct.to_numpy())
    lengths = np.asarray(pc.binary_length(ids.texts))
    is_short = lengths.max() <= 32
    source.reserve(
        8 * len(ids.codes) + int(lengths.max() * len(ids.codes) if is_short else lengths @ ids.counts())
    )
    parts = in_threads(lambda rows: ids.texts.take(ids.codes[rows]), chunks(len(ids.codes), _CHUNK_ROWS))
    return pa.chunked_array(list(parts)).to_pandas()


def _frame(columns: dict[str, Any]) -> pd.DataFrame:
    return pd.DataFrame(columns, copy=False)
