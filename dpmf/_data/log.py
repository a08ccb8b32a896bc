"""A history that takes a few more rows in a time that does not depend on its length."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmf._data.caching import cached_property
from dpmf._data.ids import IdIndex, Rows
from dpmf._data.interactions import Interactions
from dpmf._data.patched import grown
from dpmf._native import positions_in

# The items of some users' rows, and what each entry adds to its item's total. It treats each user apart.
Addends = Callable[[Interactions], tuple[NDArray[Any], Any]]

_NO_ROWS = np.empty(0, np.intp)


@dataclass(frozen=True)
class Log:
    settled: Interactions
    recent: Interactions  # the rows that have come since, with the latest ids and features

    @classmethod
    def of(cls, history: Interactions) -> Log:
        return cls(history, emptied(history))

    @property
    def shape(self) -> tuple[int, int]:
        return self.recent.shape

    @cached_property
    def whole(self) -> Interactions:
        """All the rows. Their clock stays that of the settled ones."""
        users, items = (ids.flat for ids in self.recent.ids)
        whole = self.settled.updated(self.recent) if len(self.recent) else self.settled
        if whole.timeline is not None and self.settled.timeline is not None:
            whole = replace(whole, timeline=replace(whole.timeline, held_marks=self.settled.timeline.marks))
        return replace(whole, user_ids=users, item_ids=items, features=self.recent.features)

    def only_users(self, users: Rows) -> Interactions:
        """The rows of these users, given in rising order and numbered anew from 0."""
        settled, recent = (
            _of_users(rows, users, self.recent.item_ids) for rows in (self.settled, self.recent)
        )
        return settled.updated(recent) if len(recent) else settled

    def only_items(self, items: Rows) -> Interactions:
        """The rows of these items, with no timeline. The users keep their numbers."""
        known = items[items < self.settled.shape[1]]
        positions = np.sort(self.settled.positions_by_item[known].columns) if len(known) else known
        settled, recent = self.settled[positions], self.recent[np.isin(self.recent.items, items)]
        return replace(settled, timeline=None).updated(replace(recent, timeline=None))

    def latest_of(self, users: Rows) -> NDArray[np.float64]:
        """The time of each user's last event, or the end of the log if that is later."""
        assert self.settled.timeline is not None
        assert self.recent.timeline is not None
        latest = self.settled.timeline.latest_of(users).clip(min=self.settled.timeline.now)
        return (
            np.maximum(latest, self.recent.timeline.latest_of(users)) if len(self.recent.timeline) else latest
        )


@dataclass(frozen=True)
class Change:
    """What a batch, or a frame of features, does to a log."""

    old: Log
    batch: Interactions  # with the new ids and features
    # The users and the items with no interactions that were given features.
    described: tuple[Rows, Rows] = (_NO_ROWS, _NO_ROWS)

    @cached_property
    def new(self) -> Log:
        return Log(
            self.old.settled, replace(self.old.recent.updated(self.batch), features=self.batch.features)
        )

    @cached_property
    def users(self) -> Rows:
        return np.unique(self.batch.users).astype(np.intp)

    @cached_property
    def before(self) -> Interactions:
        """The whole histories of the batch's users, who are numbered from 0."""
        return self.old.only_users(self.users)

    @cached_property
    def after(self) -> Interactions:
        return self.before.updated(_of_users(self.batch, self.users, self.batch.item_ids))

    def shifted(self, totals: NDArray[Any], addends: Addends) -> NDArray[Any]:
        """What `item_totals` gives for the new log, from what it gave for the old one."""
        totals = grown(totals, self.batch.shape[1])
        np.subtract.at(totals, *addends(self.before))
        np.add.at(totals, *addends(self.after))
        return totals


class Backlog(NamedTuple):
    """The pairs that have come since a model was last refreshed."""

    users: NDArray[np.int32] = _NO_ROWS.astype(np.int32)
    items: NDArray[np.int32] = _NO_ROWS.astype(np.int32)

    @property
    def size(self) -> int:
        return len(self.users)

    def extended(self, batch: Interactions) -> Backlog:
        return Backlog(np.append(self.users, batch.users), np.append(self.items, batch.items))


def emptied(rows: Interactions) -> Interactions:
    return replace(rows[:0], timeline=None if rows.timeline is None else rows.timeline[_NO_ROWS])


def item_totals(history: Interactions, addends: Addends) -> NDArray[Any]:
    items, values = addends(history)
    totals = np.zeros(history.shape[1], np.result_type(values, np.intp))
    np.add.at(totals, items, values)
    return totals


def _of_users(rows: Interactions, users: Rows, item_ids: IdIndex) -> Interactions:
    owners, positions = _runs(rows.users, users)
    if (timeline := rows.timeline) is not None:
        of_events, events = _runs(timeline.users, users)
        timeline = replace(timeline[events], users=of_events)
    user_ids = IdIndex(pd.RangeIndex(len(users)), "user")
    return replace(
        rows[positions],
        user_ids=user_ids,
        item_ids=item_ids,
        users=owners,
        features=(None, None),
        timeline=timeline,
    )


def _runs(column: NDArray[np.int32], keys: Rows) -> tuple[NDArray[np.int32], Rows]:
    """For each entry of a sorted column that is one of the keys: which of them it is, and its position."""
    wanted = keys.astype(np.int32)
    begins = column.searchsorted(wanted)
    lengths = column.searchsorted(wanted, "right") - begins
    return np.arange(len(keys), dtype=np.int32).repeat(lengths), positions_in(begins, lengths)
