"""Builds the frame from a table's columns, and accounts for every row that is left out or merged."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dpmf._data.remarks import GUESTS, find_marker, remark_on_returns
from dpmf._reading.clutter import find_clutter
from dpmf._reading.columns import is_optional
from dpmf._reading.ids import as_categories, as_strings, read_ids
from dpmf._reading.numbers import NUMBERS, number_role, parse_numbers
from dpmf._reading.repeats import find_repeats, merge_repeats, pair_numbers
from dpmf._reading.source import Place, Source
from dpmf._reading.table import Column, Mask, Table, chunks
from dpmf._reading.threads import side_by_side
from dpmf._reading.times import BadTimeError, Times, parse_times
from dpmf._wording import counted

_IDS = ("user", "item")
_REPEAT_RULES = {
    "keep": "all were kept, and repeats= can merge them",
    "last": "kept the last {} of each pair",
    "mean": "kept the mean {} of each pair",
}


class _Rows:
    """The columns by role, narrowed step by step to the rows that are kept."""

    def __init__(self, table: Table, roles: dict[str, int], source: Source) -> None:
        self._table, self._source = table, source
        self.columns = {
            role: read_ids(table, index, role, source) if role in _IDS else table.column(index)
            for role, index in roles.items()
        }
        self._is_kept: Mask | None = None  # of the table's rows, once any is gone
        self._drop(find_clutter(table, roles, self.columns, source))
        self._rows_read = len(self)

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
                raise self._source.all_left_out(what, line, self._rows_read)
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
    numbers = _read_numbers(rows, source)
    times = _read_times(rows, source) if "time" in columns else {}
    precision = np.float32 if compact and source.options.repeats != "mean" else np.float64
    as_ids = as_categories if compact else as_strings
    steps: dict[str, Callable[[], Any]] = {role: partial(as_ids, columns[role], source) for role in _IDS}
    steps["repeats"] = partial(find_repeats, columns["user"], columns["item"])
    steps |= {
        role: partial(columns[role].by_row, values.astype(precision)) for role, values in numbers.items()
    }
    made = side_by_side(steps, len(rows))
    repeated, first_repeat = made.pop("repeats")
    if repeated:
        _note_repeats(repeated, rows.line_of(first_repeat), columns, source)
    _note_odd_numbers(rows, numbers, source, has_repeats=repeated > 0)
    frame = pd.DataFrame(made | times, copy=False)
    if repeated and source.options.repeats != "keep":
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
    columns = _Rows(table, roles, source).columns
    return pd.DataFrame({role: as_strings(columns[role], source) for role in _IDS}, copy=False)


def _leave_out_unrated(rows: _Rows, source: Source) -> int:
    ratings = rows.numbers("rating")
    is_unrated = np.isnan(ratings) | np.isin(ratings, source.options.markers)
    return rows.leave_out(rows.columns["rating"].rows_where(is_unrated), "a rating")


def _read_numbers(rows: _Rows, source: Source) -> dict[str, Any]:
    numbers = {}
    for role in filter(rows.columns.__contains__, NUMBERS):
        try:
            numbers[role] = rows.numbers(role)
        except ValueError as error:
            if not is_optional(role, rows.columns, source.options):
                raise
            source.notes.append(f"{error} (the {role}s were left out)")
    return numbers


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


def _note_repeats(count: int, line: int | Place, columns: dict[str, Column], source: Source) -> None:
    remark = f"{counted(count, 'row')} with the user and item of an earlier row, the first of them here"
    rule = _REPEAT_RULES[source.options.repeats].format(number_role(columns) or "rating")
    source.note(f"{remark}; {rule}", line)


def _read_times(rows: _Rows, source: Source) -> dict[str, Times]:
    column = rows.columns["time"]
    source.reserve(8 * len(rows))
    try:
        times = parse_times(column.texts)
    except BadTimeError as error:
        line = rows.line_of(int(np.argmax(column.codes == error.position)))
        if not is_optional("time", rows.columns, source.options):
            raise source.error(f"{error}, or set time_column=False", line) from None
        source.note(f"left out the times, since {error}, or set time_column=False", line)
        return {}
    is_missing = column.rows_where(pd.isna(times))
    if count := int(np.count_nonzero(is_missing)):
        remark = f"kept {counted(count, 'row')} without a time, the first of them here"
        source.note(remark, rows.line_of(int(is_missing.argmax())))
    return {"time": column.by_row(times)}
