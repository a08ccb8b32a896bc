"""The signal "follows": items that people take soon after, or around, the asker's latest."""

from __future__ import annotations

from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from dpmf._data.ids import Rows
from dpmf._data.interactions import Interactions
from dpmf._native import NeighbourRequest, SparseRows, SparseTerm, window_neighbours
from dpmf._signals.askers import Askers
from dpmf._signals.neighbours import ItemNeighbours, Limits, inverse_roots
from dpmf._signals.signal import Prior, Priors, Signals

# What an event counts for, by its distance from the item's own, which is in the middle.
_WINDOWS = {
    "after": np.r_[np.zeros(4), 1, 0.5, 0.25],
    "ahead": np.r_[np.zeros(21), np.exp2(-np.arange(20) / 8)],
    "around": np.exp2(-abs(np.arange(-12, 13)) / 5),
}


class Follows(ItemNeighbours):
    """A term is named for its window, and for which of the asker's events it starts from.

    The link from one item to another is sqrt(c / sqrt(m x n)), where they have m and n events, and c counts
    the second in the windows of the first. A term is the root of the sum of the links from the asker's
    events, weighted by `Askers.decayed`.
    """

    TERMS: ClassVar[Priors] = {
        "after_last": Prior(0.3, 3.0),
        "ahead_recent": Prior(0.3, 0.5),
        "around_last": Prior(None, 1.0),
        "around_lately": Prior(0.3),
    }
    MATRICES = tuple(_WINDOWS)
    LIMITS = Limits(most_sources=20_000)

    @staticmethod
    def sources(history: Interactions) -> tuple[NDArray[np.int32], int]:
        assert history.timeline is not None
        return history.timeline.items, 1

    @staticmethod
    def sums_of(history: Interactions, rows: Rows, counts: Rows, limits: Limits) -> list[SparseRows]:
        assert history.timeline is not None
        log = history.timeline.sequences(history.shape)
        request = NeighbourRequest(log.entries_by_column(), rows, rows, inverse_roots(counts), *limits)
        return [window_neighbours(request, log, window) for window in _WINDOWS.values()]

    @staticmethod
    def values_of(sums: SparseRows, counts: Rows) -> SparseRows:
        """With roots, an item that follows several of the asker's beats one that follows one closely."""
        return sums.with_values(np.sqrt(sums.weights * inverse_roots(counts).repeat(sums.lengths)))

    def term(self, name: str, askers: Askers, signals: Signals) -> SparseTerm:
        window, _, events = name.partition("_")
        return SparseTerm(askers.decayed(events), self.matrices[window], "root")
