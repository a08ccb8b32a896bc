"""The sums for each item that lists need beside the signals."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._data.interactions import Interactions
from dpmf._data.likes import Like
from dpmf._data.log import Addends
from dpmf._data.tallies import Tallies
from dpmf._data.timeline import Timeline
from dpmf._signals.repeats import Repeats
from dpmf._signals.trending import Trending, decayed_events


class ItemTotals(NamedTuple):
    linking_users: NDArray[Any]  # those of the item's users who have another item
    popularity: NDArray[Any]  # the likes or the decayed events that an unknown user's list goes by

    @classmethod
    def tallied(cls, tallies: Tallies, fallback_term: str) -> ItemTotals:
        zeros, totals = np.zeros(len(tallies.item_counts)), tallies.item_totals
        likes = zeros if tallies.like_counts is None else tallies.like_counts
        return cls(totals.get("linking_users", zeros), totals.get(f"popular.{fallback_term}", likes))


def addends_of_blend(like: Like | None, clock: Timeline | None) -> dict[str, Addends]:
    """All that a cluster has to sum up for a blend of any weights. Stored models hold the names."""
    if clock is None:
        return {"linking_users": linking_users}
    trends = Trending.addends(clock)
    popular = {f"popular.{term}": partial(popularity, like, term, clock) for term in trends}
    return {"linking_users": linking_users, **popular, **trends, **Repeats.addends()}


def nothing(rows: Interactions) -> tuple[NDArray[np.int32], int]:
    return rows.items[:0], 1


def linking_users(rows: Interactions) -> tuple[NDArray[np.int32], int]:
    lengths = rows.picked.lengths
    return rows.picked.columns[(lengths > 1).repeat(lengths)], 1


def popularity(
    like: Like | None, term: str, clock: Timeline | None, rows: Interactions
) -> tuple[NDArray[np.int32], Any]:
    signal, _, half_life = term.partition(".")
    liked = like.likes_of(rows) if like else rows.without_dislikes()
    if signal != "trending" or rows.timeline is None:
        return (liked.items, 1) if like else nothing(rows)
    items, weights = decayed_events(half_life, clock, rows)
    return items, weights if liked is rows else weights * liked.has_pairs(rows.timeline.users, items)
