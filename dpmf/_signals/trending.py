"""The signal "trending": how much each item has been taken of late."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from dpmf._data.caching import cached_property
from dpmf._data.interactions import Interactions
from dpmf._signals.askers import Askers
from dpmf._signals.signal import Doubles, FromHistory, PerItem, Prior, Priors, Signals

_HALF_LIVES = {"short": 1 / 200, "medium": 1 / 40, "long": 1 / 8}  # as shares of the log's span
_FLOOR = 0.3


class Trending(FromHistory):
    """A term is log(0.3 + the item's decayed count of events)."""

    TERMS: ClassVar[Priors] = {
        "short": Prior(0.2, 0.0, is_signed=True),
        "medium": Prior(0.3, 0.1, is_signed=True),
        "long": Prior(0.1, 0.2, is_signed=True),
    }

    def term(self, name: str, askers: Askers, signals: Signals) -> PerItem:
        return self._terms[name]

    @cached_property
    def _terms(self) -> dict[str, PerItem]:
        return {name: PerItem(np.log(_FLOOR + decayed_counts(self.history, name))) for name in _HALF_LIVES}


def decayed_counts(history: Interactions, name: str, only: Interactions | None = None) -> Doubles:
    """Each item's events under a term's half-life. Given some of the history's pairs, `only` theirs."""
    assert history.timeline is not None
    weights = history.timeline.decayed(_HALF_LIVES[name])
    if only is not None:
        weights *= only.has_pairs(history.timeline.users, history.timeline.items)
    return np.asarray(np.bincount(history.timeline.items, weights, history.shape[1]), np.float64)
