"""Gives interactions the timeline of the rows that they came from."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmf._data.feedback import Feedback
from dpmf._data.ids import UNKNOWN, Rows
from dpmf._data.interactions import Interactions
from dpmf._data.log import Log
from dpmf._data.schema import Schema
from dpmf._data.timeline import Steps, Timeline, Times
from dpmf._data.training_rows import LocalRows, Made, TrainingRows
from dpmf._messages import Keyword, Message
from dpmf._reading.frame_times import as_times
from dpmf._reading.time_parts import Part, Parts, read_times
from dpmf._settings.warning import warn
from dpmf._wording import counted


def with_timeline(data: Made, rows: TrainingRows[Made], feedback: Feedback) -> Made:
    """Times that cannot be read are left out with a warning, since the rows can do without them.

    A cluster's interactions already have their timelines, as the times went through the rows' one shuffle.
    """
    if not (isinstance(rows, LocalRows) and isinstance(data, Interactions)):
        return data
    if rows.is_sparse and feedback != "times":
        return data
    schema = _schema_with_times(rows)
    source = time_source(schema, feedback, rows.y)
    parts = Parts.of(rows.frame.iloc[:, source]) if isinstance(source, int) else None
    if parts is None and source is not None:
        parts = Parts([Part()], [len(rows.frame)])
        parts.change(lambda *_: rows.values("weights"))  # so that a fault in y is one of the times
    if (clock := read_clock(parts, schema, feedback)) is None or parts is None:
        return data
    times = Times(parts.parts[0].times, clock.are_dates)
    return cast(Made, _timed(data, rows.read_pairs().rows_in(data.ids), rows, feedback, times))


def time_source(schema: Schema, feedback: Feedback, y: Any = None) -> Any:
    """The position of the column that has the times, or y if that has them, or else None."""
    if schema.time is not None or feedback != "times" or schema.doubts:
        return schema.time
    return schema.column_of("weights") if y is None else y


def read_clock(
    parts: Parts | None, schema: Schema, feedback: Feedback, of_model: Timeline | None = None
) -> Timeline | None:
    """Reads the parts of the `time_source`, and gives an empty Timeline with their flags, if they have times.

    A history takes the flags `of_model`, and its gaps get no warning, since they had one in the fit.
    """
    are_numbers = feedback == "times" and schema.time is None
    try:
        if doubt := schema.doubts.get("time"):
            raise ValueError(doubt)
        if are_numbers:
            schema.column_of("weights")  # raises if it is in doubt
        are_dates = None if of_model is None else of_model.are_dates
        found = parts and read_times(parts, are_dates, are_numbers=are_numbers)
    except ValueError as error:
        fix = Message("; ", Keyword("use_time", False), " leaves them out in silence")
        warn(Message("left out the times, since ", Message.of(error), fix if of_model is None else ""))
        return None
    if not found:
        return None
    if of_model is not None:
        return of_model
    are_dates, gaps = found
    _warn_of_gaps(gaps.rows, gaps.first, "earliest")
    return Timeline(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0), are_dates)


def timeline_of(
    users: NDArray[Any], items: NDArray[Any], times: Times, amounts: NDArray[Any] | None
) -> Timeline:
    is_event = np.minimum(users, items) != UNKNOWN
    if amounts is not None:
        is_event &= amounts > 0  # a return is no event
    if not is_event.all():
        users, items, times = users[is_event], items[is_event], times._replace(values=times.values[is_event])
    return Timeline.of(users, items, times)


def steps_in(block: Interactions) -> Steps:
    assert block.timeline is not None
    return Steps.of(block.timeline.users, block.timeline.times)


def as_positions(block: Interactions) -> Interactions:
    assert block.timeline is not None
    return replace(block, timeline=replace(block.timeline, are_positions=True))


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
    values = latest if times is None else _filled(times.values, latest)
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
    schema = _schema_with_times(rows)
    if doubt := schema.doubts.get("time"):
        raise ValueError(doubt)
    column = None if schema.time is None else rows.frame.iloc[:, schema.time]
    if column is None and feedback == "times" and (numbers := rows.values("weights")) is not None:
        column = pd.Series(numbers)
    return None if column is None else as_times(column, are_dates)


def _schema_with_times(rows: LocalRows) -> Schema:
    return (rows if rows.has_times else replace(rows, has_times=True)).schema


def _filled(times: NDArray[np.float64], latest: NDArray[np.float64]) -> NDArray[np.float64]:
    is_missing = ~np.isfinite(times)
    _warn_of_gaps(int(np.count_nonzero(is_missing)), int(is_missing.argmax()), "latest")
    return np.where(is_missing, latest, times)


def _warn_of_gaps(count: int, first: int, which: str) -> None:
    if count:
        finding = f"the time is missing, or far from all the others, in {counted(count, 'row')}"
        warn(f"{finding}, the first at position {first}; they count as the {which}")


def _timed(
    data: Interactions, sides: tuple[Rows, Rows], rows: LocalRows, feedback: Feedback, times: Times
) -> Interactions:
    amounts = None
    if data.are_events and feedback in ("counts", "events"):  # zeros and ones may have become plain events
        with suppress(ValueError):  # beside events there may be any other columns
            amounts = rows.values("weights")
    return replace(data, timeline=timeline_of(*sides, times, amounts))
