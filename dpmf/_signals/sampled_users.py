"""The signal "close_users" of a model from a cluster, which holds no user's items.

The close users are found when the lists are made, in a sample of the training pairs that has about 500
users of each item. A hash of the pair draws it, so it is the same however the rows are cut up.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from dpmf._data.caching import cached_property
from dpmf._data.ids import Rows
from dpmf._data.interactions import Interactions, pair_keys
from dpmf._data.log import Change
from dpmf._native import SparseRows, SparseTerm
from dpmf._signals.askers import Askers
from dpmf._signals.neighbours import SharedLinks, inverse_roots
from dpmf._signals.signal import FromHistory, Priors, Signals

_USERS_OF_ITEM = 500
# A bot's items are left out, or each list that it is close to would have to sum them all.
MOST_ITEMS = 2000


class SampledUsers(FromHistory):
    TERMS: ClassVar[Priors] = {}  # the search for weights goes by those of CloseUsers

    def term(self, name: str, askers: Askers, signals: Signals) -> SparseTerm:
        if askers.close_users is not None:
            return askers.close_users
        nothing = np.zeros(askers.history.shape[0], np.int64)
        return SparseTerm(SparseRows.of(nothing, nothing[:0], None, askers.history.shape[1]))

    def live(self, change: Change) -> SampledUsers:
        return self


def are_sampled(users: NDArray[Any], items: NDArray[Any], item_counts: Rows) -> NDArray[np.bool_]:
    hashes = pair_keys(users, items).view(np.uint64)
    for multiplier in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9):
        hashes = (hashes ^ hashes >> np.uint64(31)) * np.uint64(multiplier)
    return np.asarray(hashes / 2.0**64 * item_counts[items] <= _USERS_OF_ITEM)


def sample_pairs(rows: Interactions, first_user: int, item_counts: Rows) -> SparseRows:
    """Each user's items that are in the sample."""
    picked = rows.picked
    return picked.where(are_sampled(picked.owners + first_user, picked.columns, item_counts), picked.width)


@dataclass(frozen=True)
class PairSample:
    pairs: SparseRows  # of all users, though the last may lack their rows
    user_counts: Rows  # these two count all the training pairs
    item_counts: Rows

    def lent_to(self, askers: Askers, threads: int | None) -> Askers:
        assert isinstance(askers.rows, np.ndarray)
        close = self._links.nearest(askers.history.picked, np.arange(len(askers.rows)), askers.rows, threads)
        return replace(askers, close_users=SparseTerm(close, self._their_items, "root of share"))

    def __sizeof__(self) -> int:
        """With what it caches."""
        return 4 * self.pairs.columns.nbytes

    @cached_property
    def _links(self) -> SharedLinks:
        by_item = self.pairs.grown(len(self.user_counts), len(self.item_counts)).transposed()
        return SharedLinks(by_item, inverse_roots(self.item_counts), inverse_roots(self.user_counts))

    @cached_property
    def _their_items(self) -> SparseRows:
        """A sampled pair also counts for those of its item that were left out."""
        pairs = self.pairs.grown(len(self.user_counts), len(self.item_counts))
        pairs = pairs.where((self.user_counts <= MOST_ITEMS).repeat(pairs.lengths), pairs.width)
        return pairs.with_values(
            (self.item_counts / _USERS_OF_ITEM).clip(min=1).astype(np.float32)[pairs.columns]
        )
