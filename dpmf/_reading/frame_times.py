"""The times in a frame, as numbers that compare in the same way whatever form they came in."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from dpmf._data.content import UNIX_TIMES
from dpmf._data.frame_columns import frame_columns
from dpmf._data.schema import find_time_column
from dpmf._data.timeline import Times
from dpmf._reading.times import BadTimeError, from_numbers, parse_times

_LEAST_UNIX_TIME = 1e7
_COMPACT_DATES = (19000101, 20991231)  # alone, or with six more digits for the time of day


def time_column(frame: pd.DataFrame) -> pd.Series[Any] | None:
    """The column that says when, in a frame that need not have users and items."""
    found = find_time_column(frame_columns(frame))
    return None if found is None else frame.iloc[:, found]


def as_times(column: pd.Series[Any], are_dates: bool | None = None) -> Times:
    """From dates, Unix times or plain numbers, in any type or as text. Raises ValueError for other text.

    `are_dates` is the form of the earlier times that these go with. A few numbers alone may not show theirs.
    """
    times = _as_given(column)
    if are_dates in (None, times.are_dates):
        return times
    numbers = pd.to_numeric(column, errors="coerce") if column.dtype.kind in "iufO" else None
    if numbers is not None and (numbers.min() >= _LEAST_UNIX_TIME if are_dates else numbers.notna().any()):
        return Times(numbers.to_numpy(np.float64, na_value=np.nan), bool(are_dates))
    kinds = "plain numbers", "dates or Unix times"
    raise ValueError(
        f"the times here are {kinds[times.are_dates]}, but the log's are {kinds[bool(are_dates)]}"
    )


def _as_given(column: pd.Series[Any]) -> Times:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    if column.dtype.kind == "m":
        return Times(column.dt.total_seconds().to_numpy(np.float64, na_value=np.nan), are_dates=False)
    if column.dtype.kind == "M":
        times: Any = pd.to_datetime(column, utc=True).dt.tz_localize(None).to_numpy()
    elif column.dtype.kind in "iuf":
        times = _from_numbers(column)
    else:
        times = _from_text(column)
    if times.dtype.kind != "M":
        return Times(times, are_dates=False)
    return Times((times.astype("datetime64[us]") - np.datetime64(0, "s")) / np.timedelta64(1, "s"), True)


def _from_numbers(column: pd.Series[Any]) -> Any:
    numbers, (first, last) = column.to_numpy(np.float64, na_value=np.nan), _COMPACT_DATES
    if any(column.dropna().between(first * unit, (last + 1) * unit).all() for unit in (1, 10**6)):
        with suppress(ValueError, TypeError):
            if (dates := _from_text(column.astype("Int64"))).dtype.kind == "M":
                return dates
    times = from_numbers(numbers)
    if (pd.isna(times) == ~np.isfinite(numbers)).all():
        return times
    units = {unit: (first <= numbers) & (numbers < last) for unit, (first, last) in UNIX_TIMES.items()}
    firsts = [f"{unit} at position {is_in.argmax()}" for unit, is_in in units.items() if is_in.any()]
    if firsts[1:] and sum(map(np.count_nonzero, units.values())) > np.count_nonzero(numbers > 0) / 2:
        raise ValueError(f"column {column.name!r} has Unix times in {' and '.join(firsts)}: use one unit")
    return numbers  # they are no Unix times, but still give an order


def _from_text(column: pd.Series[Any]) -> Any:
    """Text must not be sorted as it stands: 9/30/2024 would come after 10/13/2024."""
    codes, distinct = pd.factorize(column)
    texts = [*map(str, distinct), ""]  # a missing time has the code -1
    try:
        return parse_times(pa.array(texts, pa.large_string()))[codes]
    except BadTimeError as error:
        position = np.argmax(codes == error.position)
        raise ValueError(f"column {column.name!r}, position {position}: {error}") from None
