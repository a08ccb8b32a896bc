"""The signal "recent_taste": items whose factors point the same way as those of the asker's latest."""

from __future__ import annotations

from typing import ClassVar, cast

import numpy as np

from dpmf._data.log import Change
from dpmf._data.patched import Patched
from dpmf._signals.askers import Askers
from dpmf._signals.factors import ImplicitModel
from dpmf._signals.signal import Contributions, Dense, FromHistory, Prior, Priors, Signals


class RecentTaste(FromHistory):
    """A term is the mean cosine with the asker's latest items, of which the later weigh more."""

    TERMS: ClassVar[Priors] = {"last": Prior(0.5, 2.0), "recent": Prior(2.0, 2.0)}

    def term(self, name: str, askers: Askers, signals: Signals) -> Dense:
        latest, directions = askers.decayed(name).as_shares(), Patched.of(_factors(signals).directions)
        tastes, lengths = np.zeros((len(latest), directions.base.shape[1]), np.float32), latest.lengths
        for place in range(lengths.max(initial=0)):
            users = np.flatnonzero(lengths > place)
            entries = latest.starts[users] + place
            tastes[users] += latest.weights[entries, None] * directions[latest.columns[entries]]
        return Dense(tastes, _factors(signals).directions)

    def contributions(self, name: str, asker: Askers, signals: Signals, item: int) -> Contributions:
        latest, directions = asker.decayed(name).as_shares(), _factors(signals).directions
        cosines = np.sum(directions[latest.columns] * directions[np.array([item])], axis=1, dtype=np.float64)
        return Contributions(latest.columns, latest.weights * cosines)

    def live(self, change: Change) -> RecentTaste:
        return self


def _factors(signals: Signals) -> ImplicitModel:
    return cast(ImplicitModel, signals["factors"])
