"""The signal "popularity": how many users have each item."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from dpmf._data.caching import cached_property
from dpmf._data.interactions import Interactions
from dpmf._signals.baseline import Baseline
from dpmf._signals.signal import PerItem
from dpmf._signals.stored import Stored
from dpmf._training.epochs import EpochLoop


@dataclass(frozen=True)
class Popularity:
    """An item's term is its number of users, divided by that of the most popular item."""

    baseline: Baseline  # it also answers for the unknown ids of a model of events

    @classmethod
    def of(cls, history: Interactions) -> Popularity:
        return cls(Baseline.of_events(history))

    def terms(self, visitor: Interactions | None) -> PerItem:
        return self._term

    def contributions(self, user: int, item: int) -> None:
        return None

    def updated(self, history: Interactions, batch: Interactions | None, loop: EpochLoop) -> Popularity:
        return self.of(history)

    def state(self) -> dict[str, Any]:
        return self.baseline.state()

    @classmethod
    def restored(cls, state: Stored, history: Interactions) -> Popularity:
        return cls(Baseline.restored(state, history.shape))

    @cached_property
    def _term(self) -> PerItem:
        shares = self.baseline.item_biases
        return PerItem(shares / (shares.max() or 1))
