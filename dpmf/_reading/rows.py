"""Builds the frame from a table's columns, and accounts for every row that is left out or merged."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmf._data.event_kinds import kind_of, remark_on_kinds
from dpmf._data.remarks import GUESTS, find_marker, remark_on_returns
from dpmf._messages import Keyword, Message
from dpmf._reading.cells import Mask, slices
from dpmf._reading.columns import is_optional
from dpmf._reading.ids import as_categories, as_strings, read_ids
from dpmf._reading.layouts.list_cells import one_item_a_row
from dpmf._reading.numbers import NUMBERS, number_role, parse_numbers
from dpmf._reading.repeats import find_repeats, merge_repeats, pair_numbers
from dpmf._reading.source import Place
from dpmf._reading.table import Table
from dpmf._reading.threads import side_by_side
from dpmf._reading.times import BadTimeError, Times, WrittenTimes
from dpmf._wording import counted, listed

_IDS = ("user", "item")
ParseTimes = Callable[[WrittenTimes], Times]


def ratings_frame(
    table: Table, roles: dict[str, int], *, compact: bool, parse_times: ParseTimes = WrittenTimes.parse
) -> pd.DataFrame:
    """The rows that hold a whole rating or event, with the counts of the others in `attrs`."""
    rows = _Rows(table, roles)
    columns, source, rule = rows.columns, rows.source, rows.source.options.repeats
    counts = {"rows_read": len(rows)}
    counts["missing_ids"] = rows.leave_out(columns["user"].rows_with(""), GUESTS)
    counts["missing_ids"] += rows.leave_out(columns["item"].rows_with(""), "an item")
    counts["missing_ratings"] = _leave_out_unrated(rows) if "rating" in columns else 0
    numbers = _read_numbers(rows)
    times = _read_times(rows, parse_times) if "time" in columns else {}
    precision = np.float32 if compact and rule != "mean" else np.float64
    as_ids = as_categories if compact else partial(as_strings, source=source)
    steps: dict[str, Callable[[], Any]] = {role: partial(as_ids, columns[role]) for role in _IDS}
    steps["repeats"] = partial(find_repeats, columns["user"], columns["item"])
    steps |= {
        role: partial(columns[role].by_row, values.astype(precision)) for role, values in numbers.items()
    }
    made = side_by_side(steps, len(rows))
    if "kind" in columns and (weights := _weigh_kinds(rows, table.label(roles["kind"]))) is not None:
        amounts = made.get("weight", 1)  # a refund's may be negative already
        made["weight"] = (np.where(weights < 0, np.abs(amounts), amounts) * weights).astype(precision)
    repeated, first_repeat = made.pop("repeats")
    is_log = (times or "kind" in columns) and "rating" not in columns
    if repeated and not (is_log and rule == "keep"):
        _note_repeats(rows, repeated, first_repeat)
    _note_odd_numbers(rows, numbers, has_repeats=repeated > 0)
    frame = pd.DataFrame(made | times, copy=False)
    if repeated and rule != "keep":
        frame = merge_repeats(frame, pair_numbers(columns["user"], columns["item"]), rule)
    frame.attrs = {**counts, "repeated_pairs": repeated}  # type: ignore[dict-item]
    return frame


def pairs_frame(table: Table, roles: dict[str, int]) -> pd.DataFrame:
    """The user and item of every row in order, so that answers line up with the questions."""
    rows = _Rows(table, roles)
    ids = {role: as_strings(rows.columns[role], rows.source) for role in _IDS}
    order = {
        role: rows.columns[role].by_row(rows.numbers(role)) for role in ("rank", "score") if role in roles
    }
    return pd.DataFrame(ids | order, copy=False)


class _Rows:
    """The columns by role, narrowed step by step to the rows that are kept."""

    def __init__(self, table: Table, roles: dict[str, int]) -> None:
        self.source = table.stream.source
        self.columns, self._line_of = one_item_a_row(table, roles)
        self._is_kept: Mask | None = None  # of the rows at the start, once any is gone
        for role in _IDS:
            self.columns[role] = read_ids(self.columns[role], role, self._line_of, table.stream)
        is_clutter = self._repeated_headers({role: table.stream.names[at] for role, at in roles.items()})
        if table.totals and len(self) == table.length:
            is_clutter[self._totals(table.totals)] = True
        self._drop(is_clutter)
        if not len(self):
            raise self.source.no_rows()
        self._rows_read = len(self)

    def __len__(self) -> int:
        return len(self.columns["user"])

    def line_of(self, row: int) -> Place:
        if self._is_kept is not None:
            for rows in slices(len(self._is_kept)):
                if row < len(kept := np.flatnonzero(self._is_kept[rows])):
                    return self._line_of(rows.start + int(kept[row]))
                row -= len(kept)
        return self._line_of(row)

    def note(self, remark: str, is_meant: Mask, topic: str) -> None:
        self.source.note(remark, self.line_of(int(is_meant.argmax())), topic=topic)

    def leave_out(self, is_lacking: Mask, what: str) -> int:
        if (count := int(np.count_nonzero(is_lacking))) == len(self):
            error = self.source.no_rows(f"every row lacks {what}", self.line_of(0))
            error.left_out = self._rows_read
            raise error
        if count:
            self.note(
                f"left out {counted(count, 'row')} without {what}, the first of them here", is_lacking, what
            )
            self._drop(is_lacking)
        return count

    def numbers(self, role: str) -> NDArray[np.float64]:
        """For each distinct text of the role's column."""
        return parse_numbers(self.columns[role], role, self.line_of, self.source)

    def _repeated_headers(self, names: dict[str, str]) -> Mask:
        """Files that were joined end to end have the header of each."""
        is_header = self.columns["user"].rows_with(names["user"]) & any(names.values())
        for role, name in names.items():
            if is_header.any():
                is_header &= self.columns[role].rows_with(name)
        if count := int(np.count_nonzero(is_header)):
            self.note(f"skipped the header, which comes again {counted(count, 'time')}", is_header, "header")
        return is_header

    def _totals(self, labelled: list[int]) -> list[int]:
        """The last row, or the last of each part, if it has the sum or the mean of the rows before it."""
        if labelled[-1] != len(self) - 1 or not (role := number_role(self.columns)):
            return []
        texts = pd.Series(self.columns[role].texts.to_pylist()).str.replace(",", ".")
        values = self.columns[role].by_row(pd.to_numeric(texts, errors="coerce").to_numpy(float))
        for ends in (labelled[-1:], labelled):
            if all(map(_ends_in_total, np.split(values, np.add(ends[:-1], 1).astype(int)))):
                others = f", and {counted(len(ends) - 1, 'other')} before it" if ends[1:] else ""
                remark = f"left out this last row, which holds totals{others}"
                self.source.note(remark, self.line_of(ends[-1]), topic="totals")
                return ends
        return []

    def _drop(self, is_gone: Mask) -> None:
        if is_gone.any():
            is_kept = ~is_gone
            for role, column in self.columns.items():
                self.columns[role] = column.take(is_kept)
            if self._is_kept is None:
                self._is_kept = is_kept
            else:
                self._is_kept[self._is_kept.copy()] = is_kept


def _ends_in_total(values: NDArray[np.float64]) -> bool:
    total, count = np.nansum(values[:-1]), max(1, np.isfinite(values[:-1]).sum())
    return len(values) > 2 and bool(np.isclose(values[-1], [total, total / count], rtol=0, atol=0.051).any())


def _leave_out_unrated(rows: _Rows) -> int:
    ratings = rows.numbers("rating")
    is_unrated = np.isnan(ratings) | np.isin(ratings, rows.source.options.markers)
    return rows.leave_out(rows.columns["rating"].rows_where(is_unrated), "a rating")


def _read_numbers(rows: _Rows) -> dict[str, NDArray[np.float64]]:
    numbers = {}
    for role in filter(rows.columns.__contains__, NUMBERS):
        try:
            numbers[role] = rows.numbers(role)
        except ValueError as error:
            if not is_optional(role, rows.columns, rows.source.options):
                raise
            note = Message(Message.of(error), f" (the {role}s were left out)")
            rows.source.notes.add(f"bad {role}", note, rows.source.name)
    return numbers


def _weigh_kinds(rows: _Rows, label: str) -> NDArray[np.float64] | None:
    """Each row's weight, if the caller gave the kinds any."""
    column, by_kind = rows.columns["kind"], rows.source.options.weights_by_kind
    cells = column.texts.to_pylist()
    if not by_kind:
        if remark := remark_on_kinds(label, cells):
            weigh = Keyword("kind_weights")
            fix = Message("; give each a weight with ", weigh, ", or say ", Keyword("kind_column", False))
            rows.source.note(Message(remark, fix), topic="kinds")
        return None
    weights = np.array([by_kind.get(kind_of(cell), np.nan) for cell in cells])
    if (is_lacking := np.isnan(weights)).any():
        cause = f"{label} also has {listed([cells[at] for at in np.flatnonzero(is_lacking)])}: "
        fix = Message("give every kind a weight in ", Keyword("kind_weights"), ", where 0 leaves it out")
        raise rows.source.error(
            Message(cause, fix), rows.line_of(int(column.rows_where(is_lacking).argmax()))
        )
    return np.asarray(column.by_row(weights))


def _note_odd_numbers(rows: _Rows, numbers: dict[str, NDArray[np.float64]], *, has_repeats: bool) -> None:
    options = rows.source.options
    if "rating" in numbers and options.unrated is None:
        ratings = rows.columns["rating"]
        if found := find_marker(numbers["rating"], ratings.counts()):
            marker, remark = found
            leave_out = Keyword("unrated", int(marker) if float(marker).is_integer() else marker)
            fix = Message("; set ", leave_out, " to leave such rows out, or ", Keyword("unrated", False))
            rows.note(
                Message(remark, fix), ratings.rows_where(numbers["rating"] == marker), f"marker {marker}"
            )
    if "weight" in numbers and has_repeats and options.repeats == "keep":
        is_return = rows.columns["weight"].rows_where(numbers["weight"] < 0)
        if count := int(np.count_nonzero(is_return)):
            rows.note(remark_on_returns(count), is_return, "returns")


def _note_repeats(rows: _Rows, count: int, first: int) -> None:
    rule = rows.source.options.repeats
    remark = f"{counted(count, 'row')} with the user and item of an earlier row, the first of them here; "
    if rule == "keep":
        outcome = Message("all were kept, and ", Keyword("repeats"), " can merge them")
    else:
        outcome = Message(f"kept the {rule} {number_role(rows.columns) or 'rating'} of each pair")
    rows.source.note(Message(remark, outcome), rows.line_of(first), topic="repeats")


def _read_times(rows: _Rows, parse_times: ParseTimes) -> dict[str, Times]:
    column = rows.columns["time"]
    try:
        times = parse_times(WrittenTimes(column.texts))
    except BadTimeError as error:
        cause, is_bad = (
            Message(f"{error}, or set ", Keyword("time_column", False)),
            column.codes == error.position,
        )
        if not is_optional("time", rows.columns, rows.source.options):
            raise rows.source.error(cause, rows.line_of(int(is_bad.argmax()))) from None
        rows.note(Message("left out the times, since ", cause), is_bad, "bad time")
        return {}
    is_missing = column.rows_where(pd.isna(times))
    if count := int(np.count_nonzero(is_missing)):
        rows.note(
            f"kept {counted(count, 'row')} without a time, the first of them here", is_missing, "no time"
        )
    return {"time": column.by_row(times)}
