"""A model's history in a record, and the tallies that stand in for it after a fit on a cluster."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmf._data.ids import IdIndex, Labels
from dpmf._data.interactions import Interactions, ones
from dpmf._data.repeats import chunks_of_whole_users
from dpmf._data.tallies import Tallies
from dpmf._data.timeline import Timeline
from dpmf._signals.stored import LARGEST_DOUBLE, Stored
from dpmf._storage.feature_record import features_of, features_to_record
from dpmf._storage.migrations import Record

_MOST_RATINGS = 2**53
_LEAST_NOISE = 1e-150  # below the square of any float


def history_to_record(history: Interactions) -> Record:
    """The rows are in the users' order, so the users' counts stand for that column."""
    log = history.timeline
    return {
        "user_counts": history.user_counts.astype(np.int64),
        "items": history.items,
        "ratings": None if history.are_events else history.values,
        "weights": history.weights,
        "are_amounts": history.are_amounts,
        "timeline": None if log is None else _timeline_to_record(log, history.shape),
        "user_features": history.features[0] and features_to_record(history.features[0]),
        "item_features": history.features[1] and features_to_record(history.features[1]),
    }


def history_of(record: Stored, users: Labels, items: Labels) -> Interactions:
    record.require(lambda: len(users) and len(items), "there are no users or no items")
    record.require(lambda: users.is_unique and items.is_unique, "an id is repeated")
    record.require(lambda: not (users.hasnans or items.hasnans), "an id is missing")
    record.require(lambda: isinstance(record["are_amounts"], bool), "are_amounts is not true or false")
    length, are_events = len(record["items"]), record["ratings"] is None
    counts = record.array("user_counts", np.int64, (len(users),), 0, length)
    rows = record.array("items", np.int32, (length,), 0, len(items) - 1)
    record.require(lambda: counts.sum() == length, "the users' counts do not add up to the ratings")
    record.require(lambda: _is_sorted(rows, counts, strictly=are_events), "the ratings are out of order")
    of_users, of_items = (
        None if record[name] is None else features_of(record.part(name), len(ids))
        for name, ids in (("user_features", users), ("item_features", items))
    )
    history = Interactions(
        IdIndex(users, "user"),
        IdIndex(items, "item"),
        np.repeat(np.arange(len(users), dtype=np.int32), counts),
        rows,
        ones(length) if are_events else record.array("ratings", np.float32, (length,)),
        are_events,
        None if record["weights"] is None else record.array("weights", np.float32, (length,)),
        are_amounts=bool(record["are_amounts"]),
        features=(of_users, of_items),
        timeline=None
        if record["timeline"] is None
        else _timeline_of(record.part("timeline"), len(users), len(items)),
    )
    record.require(lambda: _has_its_events(history), "an event is not in the history")
    return history


def _timeline_to_record(log: Timeline, shape: tuple[int, int]) -> Record:
    counts = log.sequences(shape).lengths
    return {
        "user_counts": counts,
        "items": log.items,
        "times": log.times,
        "are_dates": log.are_dates,
        "are_positions": log.are_positions,
        "held_marks": log.held_marks and np.array(log.held_marks),
    }


def _timeline_of(record: Stored, user_count: int, item_count: int) -> Timeline:
    length = len(record["items"])
    counts = record.array("user_counts", np.int64, (user_count,), 0, length)
    items = record.array("items", np.int32, (length,), 0, item_count - 1)
    times = record.array("times", np.float64, (length,), -LARGEST_DOUBLE, LARGEST_DOUBLE)
    record.require(lambda: counts.sum() == length, "the users' counts do not add up to the events")
    record.require(lambda: _is_sorted(times, counts, strictly=False), "the events are out of order")
    marks = record["held_marks"]
    if marks is not None:
        marks = record.array(
            "held_marks", np.float64, (max(2, len(marks) // 2 * 2),), -LARGEST_DOUBLE, LARGEST_DOUBLE
        )
        record.require(lambda: (np.diff(marks) >= 0).all(), "the log's clock is out of order")
    return Timeline(
        np.repeat(np.arange(user_count, dtype=np.int32), counts),
        items,
        times,
        bool(record["are_dates"]),
        bool(record["are_positions"]),
        None if marks is None else tuple(marks.tolist()),
    )


def _has_its_events(history: Interactions) -> bool:
    if (log := history.timeline) is None:
        return True
    for chunk in chunks_of_whole_users(log.users):
        users = log.users[chunk]
        own = history[history.users.searchsorted(users[0]) : history.users.searchsorted(users[-1], "right")]
        if not own.has_pairs(users, log.items[chunk]).all():
            return False
    return True


def _is_sorted(items: NDArray[Any], user_counts: NDArray[Any], *, strictly: bool) -> bool:
    """Whether each user's items are in rising order."""
    rises = items[1:] > items[:-1] if strictly else items[1:] >= items[:-1]
    ends = user_counts.cumsum()
    rises[ends[(ends > 0) & (ends < len(items))] - 1] = True
    return bool(rises.all())


def tallies_to_record(tallies: Tallies) -> Record:
    return {
        name: value.astype(np.int64) if name.endswith("_counts") and value is not None else value
        for name, value in vars(tallies).items()
    }


def tallies_of(record: Stored, history: Interactions, *, has_likes: bool) -> Tallies:
    def counts(name: str, side: int, within: str | None = None) -> NDArray[Any]:
        found = record.array(name, np.int64, (history.shape[side],), 0)
        # In doubles, since a sum of integers could wrap round.
        record.require(lambda: found.sum(dtype=np.float64) < _MOST_RATINGS, f"{name} are too large")
        record.require(lambda: within is None or (found <= record[within]).all(), f"{name} are too large")
        return found

    totals = record.part("item_totals")
    tallies = Tallies(
        counts("user_counts", 0),
        counts("item_counts", 1),
        counts("user_pair_counts", 0, "user_counts"),
        counts("pick_counts", 1, "item_counts"),
        record["sampled_items"],
        record.array("displeased", np.int64, (len(record["displeased"]),), 0, history.shape[0] - 1),
        {name: totals.array(name, np.float64, history.shape[1:], 0) for name in totals.entries},
        record.array("fingerprints", np.uint16, history.shape[:1]) if totals.entries else None,
        None if record["variance"] is None else record.number("variance", 0, LARGEST_DOUBLE),
        counts("like_counts", 1, "item_counts") if has_likes else None,
        None if history.are_events else record.number("noise", _LEAST_NOISE, LARGEST_DOUBLE),
        None if history.are_events else record.number("liked"),
    )
    record.require(lambda: not len(history), "there are both ratings and tallies")
    record.require(lambda: 0 < tallies.total == tallies.item_counts.sum(), "the tallies do not add up")
    record.array("sampled_items", np.int32, (-(-tallies.total // tallies.stride),), 0, history.shape[1] - 1)
    return tallies
