"""The signal "close_users" of a model from a cluster, which cannot hold every user's items.

It keeps a bounded sample of the pairs, and finds an asker's close users among those. A hash of the pair draws
the sample, so it is the same however the rows are cut up.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from dpmf._data.caching import cached_property
from dpmf._data.ids import UNKNOWN, Rows
from dpmf._data.interactions import Interactions, pair_hashes
from dpmf._data.log import Change
from dpmf._native import SparseRows, SparseTerm
from dpmf._signals.askers import Askers
from dpmf._signals.neighbours import SharedLinks, inverse_roots
from dpmf._signals.signal import FromHistory, Priors, Signals
from dpmf._signals.stored import Stored

# A bot's items are left out, or each list that it is close to would have to sum them all.
MOST_ITEMS = 2000
_MOST_USERS_OF_ITEM, _MOST_PAIRS = 500, 2_000_000


def sampled_shares(item_counts: Rows) -> Any:
    """The share of each item's users that the sample has. Rare items say the most, and so keep the most."""
    users = float(_MOST_USERS_OF_ITEM)
    while item_counts.clip(max=users).sum() > _MOST_PAIRS:
        users *= 0.9
    return (users / item_counts.clip(min=1)).clip(max=1)


def sample_pairs(rows: Interactions, first_user: int, shares: Any) -> SparseRows:
    """Each user's items that are in the sample."""
    picked = rows.picked
    draws = pair_hashes(picked.owners + first_user, picked.columns) / 2.0**64
    return picked.where(draws <= shares[picked.columns], picked.width)


@dataclass(frozen=True)
class SampledUsers(FromHistory):
    """Its `history` is a TalliedInteractions, which counts all the pairs."""

    TERMS: ClassVar[Priors] = {}  # the search for weights goes by those of CloseUsers

    pairs: SparseRows

    def term(self, name: str, askers: Askers, signals: Signals) -> SparseTerm:
        own, rows = askers.history.picked, np.arange(askers.history.shape[0])
        selves = (
            np.array([UNKNOWN])
            if askers.rows is None
            else rows
            if isinstance(askers.rows, slice)
            else askers.rows
        )
        return SparseTerm(self._links.nearest(own, rows, selves, None), self._their_items, "root of share")

    def live(self, change: Change) -> SampledUsers:
        return self

    def merged(self, history: Interactions) -> SampledUsers:
        return replace(self, history=history, pairs=self.pairs.grown(*history.shape))

    def state(self) -> dict[str, Any]:
        return {"lengths": self.pairs.lengths, "columns": self.pairs.columns}

    @classmethod
    def restored(cls, state: Stored, history: Interactions) -> SampledUsers:
        users, items = history.shape
        lengths = state.array("lengths", np.int64, (users,), 0, items)
        columns = state.array("columns", np.int32, (int(lengths.sum()),), 0, items - 1)
        return cls(history, SparseRows.of(lengths, columns, None, items))

    @cached_property
    def _links(self) -> SharedLinks:
        of_users, of_items = map(inverse_roots, self.history.pair_counts)
        return SharedLinks(self.pairs.transposed(), of_items, of_users)

    @cached_property
    def _their_items(self) -> SparseRows:
        """A sampled pair also counts for those of its item that were left out."""
        of_users, of_items = self.history.pair_counts
        pairs = self.pairs.where((of_users <= MOST_ITEMS).repeat(self.pairs.lengths), self.pairs.width)
        return pairs.with_values(1 / sampled_shares(of_items)[pairs.columns])
