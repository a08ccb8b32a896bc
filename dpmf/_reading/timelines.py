"""Gives interactions the timeline of the rows that they came from."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmf._data.feedback import Feedback
from dpmf._data.ids import UNKNOWN, Rows
from dpmf._data.interactions import Interactions
from dpmf._data.log import Log
from dpmf._data.timeline import Timeline, Times
from dpmf._data.training_rows import LocalRows
from dpmf._messages import Keyword, Message
from dpmf._reading.frame_times import as_times
from dpmf._settings.warning import warn
from dpmf._wording import counted

_STRAY_SHARE, _STRAY_GAP = 0.05, 3  # the gap is in spans of the other dates
_MONTH = 30 * 86400


def with_timeline(data: Interactions, rows: LocalRows, feedback: Feedback) -> Interactions:
    """Times that cannot be read are left out with a warning, since the rows can do without them."""
    try:
        times = _times_of(rows, feedback, None)
    except ValueError as error:
        fix = Message("; ", Keyword("use_time", False), " leaves them out in silence")
        warn(Message("left out the times, since ", Message.of(error), fix))
        return data
    if times is None or not np.isfinite(times.values).any():
        return data
    values = _without_strays(times.values) if times.are_dates else times.values
    earliest = values.min(initial=np.inf, where=np.isfinite(values))
    times = times._replace(values=_filled(values, earliest, "earliest"))
    return _timed(data, rows.read_pairs().rows_in(data.ids), rows, feedback, times)


def with_later_timeline(batch: Interactions, rows: LocalRows, feedback: Feedback, log: Log) -> Interactions:
    """A row with no time happens at the end of the log, and after all of its user's."""
    if (clock := log.settled.timeline) is None:
        return batch
    try:
        times = _times_of(rows, feedback, clock.are_dates)
    except ValueError as error:
        warn(Message("these rows count as the latest, since ", Message.of(error)))
        times = None
    sides = rows.pairs.rows_in(batch.ids)
    latest = log.latest_of(sides[0])
    values = latest if times is None else _filled(times.values, latest, "latest")
    return _timed(batch, sides, rows, feedback, Times(values, clock.are_dates))


def are_later(rows: LocalRows, feedback: Feedback, log: Timeline) -> bool:
    """Whether the rows have times, and most of them come from the end of the log on."""
    try:
        times = _times_of(rows, feedback, log.are_dates)
    except ValueError:
        return False
    return times is not None and not log.are_positions and bool(np.mean(times.values >= log.now) > 0.5)


def _times_of(rows: LocalRows, feedback: Feedback, are_dates: bool | None) -> Times | None:
    if rows.is_sparse and feedback != "times":
        return None
    schema = (rows if rows.has_times else replace(rows, has_times=True)).schema
    if doubt := schema.doubts.get("time"):
        raise ValueError(doubt)
    column = None if schema.time is None else rows.frame.iloc[:, schema.time]
    if column is None and feedback == "times" and (numbers := rows.values("weights")) is not None:
        column = pd.Series(numbers)
    return None if column is None else as_times(column, are_dates)


def _without_strays(dates: NDArray[np.float64]) -> NDArray[np.float64]:
    """A few dates far from all the others, such as 1970 or 9999, stand for missing ones."""
    sample = dates[np.isfinite(dates)]
    sample = np.sort(np.append(sample[:: 1 + len(sample) // 100_000], [sample.min(), sample.max()]))
    low, high = np.quantile(sample, [_STRAY_SHARE, 1 - _STRAY_SHARE], method="nearest")
    gaps = np.flatnonzero(np.diff(sample) > max(_STRAY_GAP * (high - low or np.inf), _MONTH))
    middles = (sample[gaps] + sample[gaps + 1]) / 2
    first, last = middles[middles < low].max(initial=-np.inf), middles[middles > high].min(initial=np.inf)
    return np.where((first < dates) & (dates < last), dates, np.nan) if len(gaps) else dates


def _filled(times: NDArray[np.float64], others: Any, which: str) -> NDArray[np.float64]:
    is_missing = ~np.isfinite(times)
    if count := int(np.count_nonzero(is_missing)):
        finding = f"the time is missing, or far from all the others, in {counted(count, 'row')}"
        warn(f"{finding}, the first at position {is_missing.argmax()}; they count as the {which}")
        return np.where(is_missing, others, times)
    return times


def _timed(
    data: Interactions, sides: tuple[Rows, Rows], rows: LocalRows, feedback: Feedback, times: Times
) -> Interactions:
    users, items = sides
    amounts = rows.values("weights") if feedback == "counts" else None
    is_event = np.minimum(users, items) != UNKNOWN
    if amounts is not None:
        is_event &= amounts > 0  # a return is no event
    if not is_event.all():
        users, items, times = users[is_event], items[is_event], times._replace(values=times.values[is_event])
    return replace(data, timeline=Timeline.of(users, items, times))
