"""The signal "close_users": the items of the users who share the most with the asker."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from dpmf._data.caching import cached_property
from dpmf._data.ids import UNKNOWN, Rows
from dpmf._data.interactions import Interactions
from dpmf._native import SparseRows, SparseTerm
from dpmf._signals.askers import Askers
from dpmf._signals.neighbours import Neighbours, inverse_roots, shares_of_sources, squared_similarities
from dpmf._signals.signal import Contributions, Prior, Priors, Signals

_MOST_ITEMS = 2000


class CloseUsers(Neighbours):
    TERMS: ClassVar[Priors] = {"all": Prior(0.5, 0.5, 1.0)}
    SIDE = 0

    @classmethod
    def of(cls, history: Interactions, threads: int | None = None, users: Rows | None = None) -> CloseUsers:
        if users is None:
            return super().of(history, threads)
        (own,) = cls.rows_of(history, users, threads)
        lengths = np.zeros(history.shape[0], np.int64)
        lengths[users] = own.lengths
        return cls(history, {"close": SparseRows.of(lengths, own.columns, own.values, own.width)})

    @classmethod
    def rows_of(cls, history: Interactions, rows: Rows, threads: int | None) -> list[SparseRows]:
        return [_closest(history, history.picked, rows, rows, threads)]

    def term(self, name: str, askers: Askers, signals: Signals) -> SparseTerm:
        close = self.matrices["close"]
        if askers.rows is None:
            close = _closest(self.history, askers.items, np.array([0]), np.array([UNKNOWN]), 1)
        elif not isinstance(askers.rows, slice):
            close = close[askers.rows]
        return SparseTerm(close, self._their_items, "root of share")

    @cached_property
    def _their_items(self) -> SparseRows:
        """A bot's items are left out, or each list that it is close to would have to sum them all."""
        items = self.history.picked
        if (is_kept := items.lengths <= _MOST_ITEMS).all():
            return items
        return SparseRows.of(
            items.lengths * is_kept, items.columns[is_kept.repeat(items.lengths)], None, items.width
        )

    def contributions(self, name: str, asker: Askers, signals: Signals, item: int) -> Contributions:
        """A neighbour's share goes to the items that made them close."""
        term = self.term(name, asker, signals)
        theirs = self._their_items[term.sources.columns]
        is_shared = np.isin(theirs.columns, asker.items.columns)
        items, owners = theirs.columns[is_shared], theirs.owners[is_shared]
        ties = inverse_roots(self.history.picked_by.lengths[items])
        return Contributions(
            items, shares_of_sources(term, item)[owners] * ties / np.bincount(owners, ties)[owners]
        )


def _closest(
    history: Interactions, items: SparseRows, rows: Rows, selves: Rows, threads: int | None
) -> SparseRows:
    return squared_similarities(items, rows, selves, history.picked_by, history.picked.lengths, threads)
