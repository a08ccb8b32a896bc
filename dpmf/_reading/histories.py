"""The users' histories that a caller gives to a model from a cluster, which holds none.

The same arguments also serve as plain pairs, so a fault in their numbers or times is only a warning.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmf._data.feedback import Feedback
from dpmf._data.frame_columns import frame_schema, pair_columns
from dpmf._data.ids import UNKNOWN, IdIndex
from dpmf._data.inputs import Pairs, as_values
from dpmf._data.interactions import Interactions, Kind
from dpmf._data.schema import NumberRole, Schema
from dpmf._data.tables import as_frame
from dpmf._data.timeline import Timeline, Times
from dpmf._messages import Message
from dpmf._reading.time_parts import Parts
from dpmf._reading.timelines import read_clock, time_source, timeline_of
from dpmf._settings.warning import warn

Loaded = TypeVar("Loaded")


class Selection(NamedTuple):
    """The columns to read. The numbers and the times are each a column's position, or y, or None."""

    schema: Schema
    numbers: Any = None
    role: NumberRole = "weights"
    times: Any = None


class Recipe(NamedTuple):
    """What numbered rows become, be they all of a history or those of one block of a cluster."""

    kind: Kind
    clock: Timeline | None = None  # an empty one, with the flags that the rows' timeline gets

    def interactions(
        self,
        ids: tuple[IdIndex, IdIndex],
        users: NDArray[Any],
        items: NDArray[Any],
        numbers: NDArray[np.float32] | None = None,
        times: NDArray[np.float64] | None = None,
    ) -> Interactions:
        if self.kind == "ratings" and numbers is None:  # there are no rows
            numbers = np.empty(0, np.float32)
        data = Interactions.of_kind(self.kind, ids, users, items, numbers)
        if self.kind == "events":  # the numbers have only told which rows are none
            data = data.without_weights()
        if self.clock is None:
            return data
        own = Times(np.empty(0) if times is None else times, self.clock.are_dates)
        events = timeline_of(users, items, own, numbers if data.are_events else None)
        return replace(
            data, timeline=replace(self.clock, users=events.users, items=events.items, times=events.times)
        )


def read_history(given: Any, emptied: Interactions, feedback: Feedback) -> Interactions:
    """What the fit made of such rows, without those of unknown or missing ids. `emptied` is the model's."""
    frame = as_frame(given)
    if (is_lacking := frame.iloc[:, list(pair_columns(frame))].isna().any(axis=1).to_numpy()).any():
        frame = frame[~is_lacking]
    numbers, chosen, kind = load_history(
        partial(frame_schema, frame), partial(_numbers, frame), emptied, feedback
    )
    parts = None if chosen.times is None else Parts.of(frame.iloc[:, chosen.times])
    clock = history_clock(parts, chosen.schema, emptied, feedback)
    times = parts.parts[0].times if parts and clock is not None else None
    users, items = Pairs.of(frame, chosen.schema.user, chosen.schema.item).rows_in(emptied.ids)
    is_known = np.minimum(users, items) != UNKNOWN
    numbers, times = (None if column is None else column[is_known] for column in (numbers, times))
    return Recipe(kind, clock).interactions(emptied.ids, users[is_known], items[is_known], numbers, times)


def load_history(
    find_schema: Callable[..., Schema],
    load: Callable[[Selection], Loaded],
    emptied: Interactions,
    feedback: Feedback,
) -> tuple[Loaded, Selection, Kind]:
    """Loads the columns that the fit would, or else all but the numbers. `find_schema` is `frame_schema`."""
    has_times = emptied.timeline is not None
    kind: Kind = "amounts" if emptied.are_amounts else "events" if emptied.are_events else "ratings"

    def selection(schema: Schema) -> Selection:
        role: NumberRole = "ratings" if kind == "ratings" and schema.has_named_rating else "weights"
        numbers = None if feedback == "times" else schema.column_of(role)
        return Selection(schema, numbers, role, time_source(schema, feedback) if has_times else None)

    try:
        chosen = selection(find_schema(times=has_times))
        return load(chosen), chosen, "events" if kind == "ratings" and chosen.numbers is None else kind
    except (ValueError, TypeError) as error:
        cause = Message.of(error)
    chosen = selection(find_schema(ids_only=True, times=has_times))
    loaded = load(chosen)  # raises if the fault is in the ids
    if kind != "events":
        warn(Message("read the users' histories as pairs alone, since ", cause))
    return loaded, chosen, "events"


def history_clock(
    parts: Parts | None, schema: Schema, emptied: Interactions, feedback: Feedback
) -> Timeline | None:
    return None if emptied.timeline is None else read_clock(parts, schema, feedback, emptied.timeline)


def _numbers(frame: pd.DataFrame, chosen: Selection) -> NDArray[np.float32] | None:
    if chosen.numbers is None:
        return None
    return as_values(frame.iloc[:, chosen.numbers], chosen.role).astype(np.float32)
