"""The signal "repeats": the asker's own items, by how often and how lately they had them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from dpmf._data.caching import cached_property
from dpmf._data.ids import Rows
from dpmf._data.interactions import Interactions
from dpmf._data.log import Addends, Change
from dpmf._data.tallies import TalliedInteractions, totals_of
from dpmf._native import SparseRows, SparseTerm
from dpmf._signals.askers import Askers
from dpmf._signals.signal import Contributions, Doubles, FromHistory, Prior, Priors, Signals

_DAMPING = 10  # users at the overall rate


@dataclass(frozen=True)
class Repeats(FromHistory):
    """The term "had" is 1, "amount" is log(1 + the pick's weight), and `_rates` defines "rate".

    "count" is log(1 + the asker's events with the item). The others weight those events by `Askers.decayed`.
    """

    TERMS: ClassVar[Priors] = {
        name: Prior(*weights, is_signed=True, is_for_repeats=True)
        for name, weights in {
            "had": (1.0, 1.0),
            "count": (0.3, 0.3),
            "lately": (1.0, 0.0),
            "recent": (0.0, 0.5),
            "last": (0.0, 0.0),
            "rate": (0.5, 0.5),
        }.items()
    } | {"amount": Prior(timeless=20.0, is_for_repeats=True)}

    live_counts: tuple[Rows, Rows] | None = None

    @staticmethod
    def addends() -> dict[str, Addends]:
        return {"repeats.users": partial(_had_more_than, 0), "repeats.again": partial(_had_more_than, 1)}

    def term(self, name: str, askers: Askers, signals: Signals) -> SparseTerm:
        own = askers.history.picked
        if name == "had":
            return SparseTerm(own)
        if name == "rate":
            return SparseTerm(own.with_values(self._rates(own.columns)))
        if name == "amount" or askers.history.timeline is None:  # the amounts stand in for the counts
            return SparseTerm(askers.items.with_values(np.log1p(askers.items.weights)))
        counts = _added_up(askers.history, askers.sequences if name == "count" else askers.decayed(name))
        return SparseTerm(counts.with_values(np.log1p(counts.weights)))

    def contributions(self, name: str, asker: Askers, signals: Signals, item: int) -> Contributions:
        own = self.term(name, asker, signals).sources
        return Contributions(own.columns, own.weights * (own.columns == item).astype(np.float64))

    def live(self, change: Change) -> Repeats:
        if self.history.timeline is None:
            return self
        users, again = map(change.shifted, self._counts, self.addends().values())
        return Repeats(self.history, (users, again))

    @cached_property
    def _counts(self) -> tuple[Rows, Rows]:
        """Each item's users, and those of them who had it again."""
        if self.live_counts:
            return self.live_counts
        if isinstance(self.history, TalliedInteractions):
            users, again = totals_of(self.history, self.addends()).values()
            return users, again
        counts = _event_counts(self.history)
        users, again = (
            np.bincount(items, minlength=counts.width)
            for items in (counts.columns, counts.columns[counts.weights > 1])
        )
        return users, again

    def _rates(self, items: NDArray[np.int32]) -> Doubles:
        """log(1 + the share of an item's users who had it again / that share over all items)."""
        users, again = self._counts
        overall = (again.sum() + 1) / (users.sum() + 1)
        return np.asarray(
            np.log1p((again[items] / overall + _DAMPING) / (users[items] + _DAMPING)), np.float64
        )


def _event_counts(history: Interactions) -> SparseRows:
    assert history.timeline is not None
    return _added_up(history, history.timeline.sequences(history.shape))


def _had_more_than(times: int, history: Interactions) -> tuple[NDArray[np.int32], int]:
    counts = _event_counts(history)
    return counts.columns[counts.weights > times], 1


def _added_up(history: Interactions, events: SparseRows) -> SparseRows:
    """Each user's distinct items, with the sum of their events' values."""
    pairs = Interactions.of(history.ids, events.owners, events.columns, weights=events.weights)
    return SparseRows.of(pairs.user_counts, pairs.items, pairs.weights, events.width)
