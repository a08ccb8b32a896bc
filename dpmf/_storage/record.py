"""A model as nested dicts of plain values, arrays and ids. Files and pickles both hold this record."""

from __future__ import annotations

import math

import numpy as np

from dpmf._data.feedback import find_feedback
from dpmf._data.log import Backlog
from dpmf._data.tallies import TalliedInteractions
from dpmf._ranking.blend import checked_blend, signals_in
from dpmf._ranking.model import Model
from dpmf._ranking.scores import UNBOUNDED, LikeCurve
from dpmf._ranking.totals import addends_of_blend
from dpmf._reading.event_store import StorePosition
from dpmf._signals import SIGNALS, needs_times
from dpmf._signals.stored import TINY, Stored
from dpmf._storage.history_record import history_of, history_to_record, tallies_of, tallies_to_record
from dpmf._storage.migrations import Record, current_version


def to_record(model: Model) -> Record:
    model = model.whole
    return {
        "version": current_version(),
        "users": model.users.labels,
        "items": model.items.labels,
        "history": history_to_record(model.history),
        "tallies": model.tallies and tallies_to_record(model.tallies),
        "signals": {name: signal.state() for name, signal in model.signals.items()},
        "weights": dict(model.weights),
        "blend": model.blend,
        "like": model.like and model.like._asdict(),
        "feedback": model.feedback,
        "fitted_count": model.fitted_count,
        "fewest_users": model.fewest_users,
        "backlog": model.backlog._asdict(),
        "store_position": model.store_position and model.store_position._asdict(),
    }


def from_record(record: Stored) -> Model:
    """The model in a record of the current version. It raises for what `to_record` would not make."""
    history = statistics = history_of(record.part("history"), record["users"], record["items"])
    states, tallies = record.part("signals"), None
    if record["tallies"] is not None:
        has_likes = not history.are_events and "factors" in states.entries
        tallies = tallies_of(record.part("tallies"), history, has_likes=has_likes)
        limits = UNBOUNDED if history.are_events else tuple(states["ratings"]["limits"].tolist())
        statistics = TalliedInteractions.standing_for(history, tallies, limits)
    model = Model(
        history,
        {name: SIGNALS[name].restored(states.part(name), statistics) for name in states.entries},
        {name: record.part("weights").number(name, 0, 1) for name in record["weights"]},
        record.count("fitted_count"),
        None if record["like"] is None else _like_of(record.part("like")),
        None if record["feedback"] is None else find_feedback(record["feedback"]),
        tallies,
        None if record["blend"] is None else checked_blend(record["blend"]),
        record.count("fewest_users"),
        _backlog_of(record.part("backlog"), history.shape),
        None if record["store_position"] is None else _position_of(record.part("store_position")),
    )
    record.require(lambda: _is_whole(model), "the signals do not go together")
    return model


def _backlog_of(record: Stored, shape: tuple[int, int]) -> Backlog:
    sides = zip(Backlog._fields, shape, strict=True)
    return Backlog(
        *(record.array(side, np.int32, (len(record["users"]),), 0, size - 1) for side, size in sides)
    )


def _position_of(record: Stored) -> StorePosition:
    return StorePosition(str(record["store"]), record.count("events"), record.count("deletions"))


def _like_of(record: Stored) -> LikeCurve:
    return LikeCurve(
        record.number("boundary", -math.inf),
        record.number("std", TINY, math.inf),
        record.number("power", 0, math.inf),
    )


def _is_whole(model: Model) -> bool:
    has_ratings, has_factors = "ratings" in model.signals, "factors" in model.signals
    return (
        has_ratings != model.is_implicit
        and has_factors == ("popularity" in model.signals)
        and (model.like is not None) == (has_ratings and has_factors and model.blend is None)
        and model.weights.keys() <= model.signals.keys()
        and ("factors" if has_factors else "ratings") in model.weights
        and (model.blend is None or (has_factors and _has_its_totals(model)))
        and set(signals_in(model.blend or {})) <= model.signals.keys()
        and (model.history.timeline is not None or not any(map(needs_times, model.signals)))
    )


def _has_its_totals(model: Model) -> bool:
    tallies = model.tallies
    return not tallies or tallies.item_totals.keys() == addends_of_blend(None, model.history.timeline).keys()
