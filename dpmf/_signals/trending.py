"""The signal "trending": how much each item has been taken of late."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from dpmf._data.caching import cached_property
from dpmf._data.interactions import Interactions
from dpmf._data.log import Addends, Change
from dpmf._data.tallies import totals_of
from dpmf._data.timeline import Timeline
from dpmf._signals.askers import Askers
from dpmf._signals.signal import Doubles, FromHistory, PerItem, Prior, Priors, Signals

_HALF_LIVES = {"short": 1 / 200, "medium": 1 / 40, "long": 1 / 8}  # as shares of the log's span
_FLOOR = 0.3


@dataclass(frozen=True)
class Trending(FromHistory):
    """A term is log(0.3 + the item's decayed count of events)."""

    TERMS: ClassVar[Priors] = {
        "short": Prior(0.2, 0.0, is_signed=True),
        "medium": Prior(0.3, 0.1, is_signed=True),
        "long": Prior(0.1, 0.2, is_signed=True),
    }

    live_counts: Mapping[str, Doubles] | None = None

    @staticmethod
    def addends(clock: Timeline | None) -> dict[str, Addends]:
        return {f"trending.{name}": partial(decayed_events, name, clock) for name in _HALF_LIVES}

    def term(self, name: str, askers: Askers, signals: Signals) -> PerItem:
        if name not in self._terms:
            self._terms[name] = PerItem(np.log(_FLOOR + self._counts[f"trending.{name}"]))
        return self._terms[name]

    def live(self, change: Change) -> Trending:
        addends = self.addends(self.history.timeline)
        counts = {name: change.shifted(old, addends[name]) for name, old in self._counts.items()}
        return Trending(self.history, counts)

    @cached_property
    def _terms(self) -> dict[str, PerItem]:
        return {}

    @cached_property
    def _counts(self) -> Mapping[str, Doubles]:
        return self.live_counts or totals_of(self.history, self.addends(self.history.timeline))


def decayed_events(
    name: str, clock: Timeline | None, rows: Interactions
) -> tuple[NDArray[np.int32], Doubles]:
    """Each event's item, and what is left of it under a term's half-life."""
    assert rows.timeline is not None
    return rows.timeline.items, rows.timeline.decayed(_HALF_LIVES[name], clock)
