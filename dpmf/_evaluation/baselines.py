"""Lists that need no model: one order of the items, less what each user already has."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._data.ids import Rows
from dpmf._data.interactions import Interactions, pair_keys

_USERS_AT_ONCE = 2048


class Listed(NamedTuple):
    """An entry for each place in a list. A user's entries come best first."""

    users: Rows
    items: Rows


def popularity(trained: Interactions) -> Rows:
    """How many users have each item. A weight of 0 or below does not count."""
    trained = trained.without_dislikes()
    return trained.item_counts - np.bincount(trained.items[trained.repeats()], minlength=trained.shape[1])


def lists_by_score(scores: NDArray[Any], trained: Interactions, users: Rows, n: int) -> Listed:
    """For each of these users, the n items of highest score that are not theirs in `trained`.

    Of equal scores the lower row comes first. A user beyond those of `trained` has no items.
    """
    order = np.argsort(-scores, kind="stable")
    rank_of_item = np.argsort(order)
    places = np.arange(min(n, len(order)))
    parts = [Listed(users[:0], order[:0])]
    for start in range(0, len(users), _USERS_AT_ONCE):
        block = users[start : start + _USERS_AT_ONCE]
        owners, positions = trained.of_users(np.where(block < trained.shape[0], block, -1))
        ranks = _free_ranks(pair_keys(owners, rank_of_item[trained.items[positions]]), len(block), places)
        exists = ranks < len(order)
        parts.append(Listed(np.repeat(block, exists.sum(axis=1)), order[ranks[exists]]))
    return Listed(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _free_ranks(taken: NDArray[np.int64], owner_count: int, places: Rows) -> Rows:
    """For each owner, the lowest ranks that are not among the (owner, rank) keys `taken`."""
    taken = np.sort(taken)
    taken = taken[np.diff(taken, prepend=-1) != 0]
    owner_keys = pair_keys(np.arange(owner_count), np.zeros(owner_count, np.intp))
    starts = np.searchsorted(taken, owner_keys)
    # An owner's i-th taken rank r has r - i free ranks before it, so it pushes back each place from there.
    free_before = taken - (np.arange(len(taken)) - starts[taken >> 32])
    pushes = np.searchsorted(free_before, owner_keys[:, None] + places, side="right") - starts[:, None]
    return places + pushes
