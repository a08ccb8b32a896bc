"""From the events of a request to those of the file. Only what the model can take is stored."""

from __future__ import annotations

import time
from collections.abc import Sequence
from datetime import datetime, timezone

import numpy as np
import pandas as pd

from dpmf._ranking.model import Model
from dpmf._reading.event_store import Event
from dpmf._reading.frame_times import as_times
from dpmf._server.follower import Follower
from dpmf._server.requests import Entry, NewEvent, refusal

Place = tuple[str | int, ...]


def checked_events(follower: Follower, given: Sequence[NewEvent]) -> list[tuple[str | None, Event]]:
    model, now, events = follower.model, time.time(), []
    for number, event in enumerate(given):
        place = "body", "events", number
        if not model.is_implicit and event.rating is None:
            raise refusal((*place, "rating"), "this model learned from ratings, so each event needs one")
        value = number_of(model, event, place)
        rating, weight = (None, value) if model.is_implicit else (value, None)
        events.append(
            Event(event.user, event.item, rating, weight, _time_of(model, event, (*place, "time")), now)
        )
    try:
        if events:
            follower.read(events)
    except ValueError as error:
        raise refusal(("body", "events"), str(error)) from None
    return [(own.id, event) for own, event in zip(given, events, strict=True)]


def number_of(model: Model, entry: Entry, place: Place) -> float:
    """Its rating or its weight, as the model takes it."""
    if model.ratings is None:
        if entry.rating is not None:
            raise refusal(
                (*place, "rating"), "this model learned from events, which have a weight or nothing"
            )
        if entry.weight is not None and entry.weight <= 0 and model.history.weights is None:
            raise refusal(
                (*place, "weight"), "this model learned from plain events, so a weight must be above 0"
            )
        return 1.0 if entry.weight is None else entry.weight
    if entry.weight is not None:
        raise refusal((*place, "weight"), "this model learned from ratings, which have no weight")
    low, high = model.ratings.limits
    rating = high if entry.rating is None else entry.rating
    if not np.isfinite(rating):
        raise refusal((*place, "rating"), "this model does not know its scale, so each item needs a rating")
    if low < high and not 2 * low - high < rating < 2 * high - low:
        raise refusal(
            (*place, "rating"), f"{rating:g} is far from the model's ratings of {low:g} to {high:g}"
        )
    return rating


def _time_of(model: Model, event: NewEvent, place: Place) -> float | None:
    """Unix seconds, or for a log whose times only give an order, the number as it is."""
    timeline, given = model.history.timeline, event.time
    if given is None:
        return None
    if timeline is not None and not timeline.are_dates:
        if isinstance(given, datetime):
            raise refusal(place, "this model's times are plain numbers, so give a number or no time")
        return given
    if isinstance(given, datetime):
        return (given if given.tzinfo else given.replace(tzinfo=timezone.utc)).timestamp()
    try:
        return float(as_times(pd.Series([given]), are_dates=True).values[0])
    except ValueError:
        raise refusal(place, "expected a date or a Unix time") from None
