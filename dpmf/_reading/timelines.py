"""Gives interactions the timeline of the rows that they came from."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from dpmf._data.feedback import Feedback
from dpmf._data.ids import UNKNOWN
from dpmf._data.interactions import Interactions
from dpmf._data.timeline import Timeline, Times
from dpmf._data.training_rows import LocalRows
from dpmf._messages import Keyword, Message
from dpmf._reading.frame_times import as_times, time_column
from dpmf._settings.warning import warn
from dpmf._wording import counted


def with_timeline(data: Interactions, rows: LocalRows, feedback: Feedback) -> Interactions:
    """Times that cannot be read are left out with a warning, since the rows can do without them."""
    try:
        times = _times_of(rows, feedback)
    except ValueError as error:
        fix = Message("; ", Keyword("use_time", False), " leaves them out in silence")
        warn(Message("left out the times, since ", Message.of(error), fix))
        return data
    if times is None or not np.isfinite(times.values).any():
        return data
    earliest = times.values.min(initial=np.inf, where=np.isfinite(times.values))
    return _timed(data, rows, feedback, _filled(times, earliest, "earliest"))


def with_later_timeline(
    batch: Interactions, rows: LocalRows, feedback: Feedback, log: Timeline
) -> Interactions:
    """Rows with no times happen right after all of the log."""
    latest = log.times.max(initial=log.now)
    if (times := _times_of(rows, feedback)) is None or not np.isfinite(times.values).any():
        return _timed(batch, rows, feedback, Times(np.full(len(rows.frame), latest), log.are_dates))
    times.require_like(log, "those that the model learned from")
    return _timed(batch, rows, feedback, _filled(times, latest, "latest"))


def _times_of(rows: LocalRows, feedback: Feedback) -> Times | None:
    if rows.is_sparse and feedback != "times":
        return None
    schema = rows.schema
    column = time_column(rows.frame, (schema.user, schema.item, schema.rating, schema.weight))
    if column is None and feedback == "times" and (numbers := rows.values("weights")) is not None:
        column = pd.Series(numbers)
    return None if column is None else as_times(column)


def _filled(times: Times, time: float, which: str) -> Times:
    is_missing = ~np.isfinite(times.values)
    if count := int(np.count_nonzero(is_missing)):
        place = f"the first at position {is_missing.argmax()}"
        warn(f"the time is missing in {counted(count, 'row')}, {place}; they count as the {which}")
        return times._replace(values=np.where(is_missing, time, times.values))
    return times


def _timed(data: Interactions, rows: LocalRows, feedback: Feedback, times: Times) -> Interactions:
    users, items = (ids.rows(column) for ids, column in zip(data.ids, rows.pairs(), strict=True))
    amounts = rows.values("weights") if feedback == "counts" else None
    is_event = np.minimum(users, items) != UNKNOWN
    if amounts is not None:
        is_event &= amounts > 0  # a return is no event
    if not is_event.all():
        users, items, times = users[is_event], items[is_event], times._replace(values=times.values[is_event])
    return replace(data, timeline=Timeline.of(users, items, times))
