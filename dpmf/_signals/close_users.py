"""The signal "close_users": the items of the users who share the most with the asker."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from dpmf._data.caching import cached_property
from dpmf._data.ids import UNKNOWN, Rows
from dpmf._data.interactions import Interactions
from dpmf._data.log import Change
from dpmf._data.patched import PatchedSparse
from dpmf._data.tallies import TalliedInteractions
from dpmf._native import SparseRows, SparseTerm
from dpmf._signals.askers import Askers
from dpmf._signals.neighbours import Neighbours, SharedLinks, shares_of_sources
from dpmf._signals.sampled_users import MOST_ITEMS, SampledUsers
from dpmf._signals.signal import Contributions, Prior, Priors, Signals
from dpmf._signals.stored import Stored


class _Live(NamedTuple):
    """The rows of the users who have changed. Their neighbours are found among the settled users."""

    settled: CloseUsers
    close: PatchedSparse
    their_items: PatchedSparse


@dataclass(frozen=True)
class CloseUsers(Neighbours):
    """The term is the root of the summed closeness of the neighbours who have the item, over the largest sum.

    `SharedLinks` defines the closeness of two users, with items as the sources.
    """

    TERMS: ClassVar[Priors] = {"all": Prior(0.5, 0.5, 1.0)}
    SIDE = 0

    live_rows: _Live | None = None

    @classmethod
    def of(cls, history: Interactions, threads: int | None = None, users: Rows | None = None) -> CloseUsers:
        if users is None:
            return super().of(history, threads)
        (own,) = cls.rows_of(history, users, threads)
        lengths = np.zeros(history.shape[0], np.int64)
        lengths[users] = own.lengths
        return cls(history, {"close": SparseRows.of(lengths, own.columns, own.values, own.width)})

    @classmethod
    def restored(cls, state: Stored, history: Interactions) -> Any:
        is_from_cluster = isinstance(history, TalliedInteractions)
        return SampledUsers.restored(state, history) if is_from_cluster else super().restored(state, history)

    @classmethod
    def rows_of(cls, history: Interactions, rows: Rows, threads: int | None) -> list[SparseRows]:
        return [_by_item(history).nearest(history.picked, rows, rows, threads)]

    def term(self, name: str, askers: Askers, signals: Signals) -> SparseTerm:
        live = self.live_rows
        if askers.rows is None:
            close = self._closest(askers.items, np.array([UNKNOWN]))
        elif isinstance(askers.rows, slice):
            close = self.matrices["close"]
        else:
            close = (
                live.close.take(askers.rows, self.history.shape[0])
                if live
                else self.matrices["close"][askers.rows]
            )
        if live is None:
            return SparseTerm(close, self._their_items, "root of share")
        theirs = live.their_items.take(close.columns, askers.history.shape[1])
        places = np.arange(len(theirs), dtype=np.int32)
        return SparseTerm(replace(close, columns=places, width=len(places)), theirs, "root of share")

    def contributions(self, name: str, asker: Askers, signals: Signals, item: int) -> Contributions:
        """A neighbour's share goes to the items that made them close."""
        term = self.term(name, asker, signals)
        assert term.links is not None
        theirs = term.links[term.sources.columns]
        is_shared = np.isin(theirs.columns, asker.items.columns)
        items, owners = theirs.columns[is_shared], theirs.owners[is_shared]
        ties = self._links.scales.take(items, mode="clip")
        return Contributions(
            items, shares_of_sources(term, item)[owners] * ties / np.bincount(owners, ties)[owners]
        )

    def live(self, change: Change) -> CloseUsers:
        old = self.live_rows or _Live(
            self, PatchedSparse(self.matrices["close"]), PatchedSparse(self._their_items)
        )
        users, items = change.users, change.after.picked
        close = old.close.with_rows(users, self._closest(items, users))
        return replace(
            self, live_rows=_Live(old.settled, close, old.their_items.with_rows(users, _without_bots(items)))
        )

    def merged(self, history: Interactions) -> CloseUsers:
        if self.live_rows is None:
            return super().merged(history)
        size = history.shape[0]
        return CloseUsers(
            history, {"close": self.live_rows.close.take(np.arange(size), size)}, self.stale_count
        )

    def _closest(self, items: SparseRows, selves: Rows) -> SparseRows:
        known = items.where(items.columns < self.history.shape[1], self.history.shape[1])
        return self._links.nearest(known, np.arange(len(items)), selves, 1)

    @cached_property
    def _links(self) -> SharedLinks:
        return self.live_rows.settled._links if self.live_rows else _by_item(self.history)

    @cached_property
    def _their_items(self) -> SparseRows:
        return _without_bots(self.history.picked)


def _by_item(history: Interactions) -> SharedLinks:
    return SharedLinks.of(history.picked_by, history.picked.lengths)


def _without_bots(items: SparseRows) -> SparseRows:
    is_kept = items.lengths <= MOST_ITEMS
    return items if is_kept.all() else items.where(is_kept.repeat(items.lengths), items.width)
