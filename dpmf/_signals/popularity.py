"""The signal "popularity": how many users have each item."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from dpmf._data.caching import cached_property
from dpmf._data.ids import Rows
from dpmf._data.interactions import Interactions
from dpmf._data.log import Change
from dpmf._data.removal import Removal
from dpmf._signals.askers import Askers
from dpmf._signals.baseline import Baseline
from dpmf._signals.signal import Doubles, PerItem, Prior, Priors, Refresh, Signals
from dpmf._signals.stored import Stored


@dataclass(frozen=True)
class Popularity:
    """A blend's term is log(1 + the item's number of users)."""

    TERMS: ClassVar[Priors] = {"log": Prior(0.0, 0.0, 0.0, is_signed=True)}

    baseline: Baseline  # it also answers for the unknown ids of a model of events

    @classmethod
    def of(cls, history: Interactions, threads: int | None = None, users: Rows | None = None) -> Popularity:
        return cls(Baseline.of_events(history))

    def term(self, name: str, askers: Askers, signals: Signals) -> PerItem:
        return self._logarithms if name else self.shares

    def contributions(self, name: str, asker: Askers, signals: Signals, item: int) -> None:
        return None

    def live(self, change: Change) -> Popularity:
        counts = change.shifted(self._counts.round(), lambda rows: (rows.picked.columns, 1))
        users = change.batch.shape[0]
        return Popularity(Baseline(0.0, np.broadcast_to(0.0, users), counts / users))

    def merged(self, history: Interactions) -> Popularity:
        return self.of(history)

    def refreshed(self, refresh: Refresh) -> Popularity:
        return self.of(refresh.history)

    def without(self, removal: Removal, history: Interactions) -> Popularity:
        """A model from LibMF may have no history to count."""
        return self.of(history) if len(history) else Popularity(self.baseline.without(removal))

    def state(self) -> dict[str, Any]:
        return self.baseline.state()

    @classmethod
    def restored(cls, state: Stored, history: Interactions) -> Popularity:
        return cls(Baseline.restored(state, history.shape))

    @property
    def _counts(self) -> Doubles:
        return self.baseline.item_biases * len(self.baseline.user_biases)

    @cached_property
    def _logarithms(self) -> PerItem:
        return PerItem(np.log1p(self._counts))

    @cached_property
    def shares(self) -> PerItem:
        """Each item's number of users, divided by that of the most popular item."""
        shares = self.baseline.item_biases
        return PerItem(shares / (shares.max() or 1))
