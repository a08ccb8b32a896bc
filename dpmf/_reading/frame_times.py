"""The times in a frame, as numbers that compare in the same way whatever form they came in."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from dpmf._data.content import UNIX_TIMES
from dpmf._data.frame_columns import frame_columns
from dpmf._data.schema import find_time_column
from dpmf._data.timeline import Times
from dpmf._reading.times import (
    UNIX_FORMS,
    BadTimeError,
    Clues,
    Form,
    WrittenTimes,
    count_digits,
    digits_in,
    form_of,
    from_numbers,
)

_LEAST_UNIX_TIME = 1e7
_COMPACT_DATES = (19000101, 20991231)  # alone, or with six more digits for the time of day


class ColumnClues(NamedTuple):
    """What a column, or a part of one, shows of the form of its times."""

    name: Hashable
    counts: Clues
    firsts: dict[str, int]  # the position of the first number that is a Unix time in each unit


def time_column(frame: pd.DataFrame) -> pd.Series[Any] | None:
    """The column that says when, in a frame that need not have users and items."""
    found = find_time_column(frame_columns(frame))
    return None if found is None else frame.iloc[:, found]


def as_times(column: pd.Series[Any], are_dates: bool | None = None) -> Times:
    """From dates, Unix times or plain numbers, in any type or as text. Raises ValueError for other text.

    `are_dates` is the form of the earlier times that these go with. A few numbers alone may not show theirs.
    """
    return as_kind(as_given(column), column, are_dates)


def as_kind(times: Times, column: pd.Series[Any], are_dates: bool | None) -> Times:
    """The times of the column as dates or as plain numbers, if its numbers can be either."""
    if are_dates in (None, times.are_dates):
        return times
    numbers = pd.to_numeric(column, errors="coerce") if column.dtype.kind in "iufO" else None
    if numbers is not None and (numbers.min() >= _LEAST_UNIX_TIME if are_dates else numbers.notna().any()):
        return Times(numbers.to_numpy(np.float64, na_value=np.nan), bool(are_dates))
    kinds = "plain numbers", "dates or Unix times"
    raise ValueError(
        f"the times here are {kinds[times.are_dates]}, but the log's are {kinds[bool(are_dates)]}"
    )


def as_given(column: pd.Series[Any], form: Form | None = None, start: int = 0) -> Times:
    """A part of a column needs the `form` of the whole, and its `start` there for the messages."""
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    if column.dtype.kind == "m":
        return Times(column.dt.total_seconds().to_numpy(np.float64, na_value=np.nan), are_dates=False)
    if column.dtype.kind == "M":
        times: Any = pd.to_datetime(column, utc=True).dt.tz_localize(None).to_numpy()
    elif column.dtype.kind in "iuf":
        times = _from_numbers(column, form or common_form([clues_of(column)]))
    else:
        times = _from_text(column, form, start)
    if times.dtype.kind != "M":
        return Times(times, are_dates=False)
    return Times((times.astype("datetime64[us]") - np.datetime64(0, "s")) / np.timedelta64(1, "s"), True)


def clues_of(column: pd.Series[Any], start: int = 0) -> ColumnClues:
    if column.dtype.kind in "mM" or isinstance(column.dtype, pd.PeriodDtype):
        return ColumnClues(column.name, Counter(), {})
    if column.dtype.kind not in "iuf":
        return ColumnClues(column.name, _distinct_texts(column)[1].clues, {})
    numbers = column.to_numpy(np.float64, na_value=np.nan)
    given, firsts = numbers[~np.isnan(numbers)], {}
    counts = count_digits(given)
    counts.update(typed=len(given), positive=int(np.count_nonzero(given > 0)))
    counts["compact"] = len(given) if _are_compact(given) else 0
    for unit, (first, last) in UNIX_TIMES.items():
        if (is_in := (first <= numbers) & (numbers < last)).any():
            firsts[unit] = start + int(is_in.argmax())
            counts["unix"] += int(np.count_nonzero(is_in))
    return ColumnClues(column.name, counts, firsts)


def common_form(parts: Sequence[ColumnClues]) -> Form:
    """The form of a column, from the clues of all its parts in order."""
    counts: Clues = sum((part.counts for part in parts), Counter())
    form = form_of(counts)
    if form not in UNIX_FORMS or counts["typed"] < counts["given"]:
        return form
    if not np.isnat(from_numbers(1.5 * 10.0 ** (np.array(digits_in(counts)) - 1), form)).any():
        return form
    firsts = {unit: first for part in reversed(parts) for unit, first in part.firsts.items()}
    if len(firsts) > 1 and counts["unix"] > counts["positive"] / 2:
        units = " and ".join(f"{unit} at position {firsts[unit]}" for unit in UNIX_TIMES if unit in firsts)
        raise ValueError(f"column {parts[0].name!r} has Unix times in {units}: use one unit")
    return "plain"  # they are no Unix times, but still give an order


def _are_compact(numbers: NDArray[np.float64]) -> bool:
    first, last = _COMPACT_DATES
    in_range = [(first * unit <= numbers) & (numbers < (last + 1) * unit) for unit in (1, 10**6)]
    if np.logical_or(*in_range).all():
        with suppress(ValueError, TypeError):
            _from_numbers(pd.Series(numbers), "compact")
            return True
    return False


def _from_numbers(column: pd.Series[Any], form: Form) -> Any:
    if form == "compact":
        return _from_text(column.astype("Int64"), form)
    return from_numbers(column.to_numpy(np.float64, na_value=np.nan), form)


def _from_text(column: pd.Series[Any], form: Form | None, start: int = 0) -> Any:
    """Text must not be sorted as it stands: 9/30/2024 would come after 10/13/2024."""
    codes, texts = _distinct_texts(column)
    try:
        return texts.parse(form)[codes]
    except BadTimeError as error:
        position = start + np.argmax(codes == error.position)
        raise ValueError(f"column {column.name!r}, position {position}: {error}") from None


def _distinct_texts(column: pd.Series[Any]) -> tuple[NDArray[np.intp], WrittenTimes]:
    codes, distinct = pd.factorize(column)
    texts = [*map(str, distinct), ""]  # a missing time has the code -1
    return codes, WrittenTimes(pa.array(texts, pa.large_string()))
