"""The signal "close_items": items that share many users with the asker's own."""

from __future__ import annotations

from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from dpmf._data.caching import cached_property
from dpmf._data.ids import Rows
from dpmf._data.interactions import Interactions
from dpmf._native import SparseRows, SparseTerm
from dpmf._signals.askers import Askers
from dpmf._signals.neighbours import ItemNeighbours, Limits, SharedLinks, squared_shares
from dpmf._signals.signal import Prior, Priors, Signals


class CloseItems(ItemNeighbours):
    """The term is the root of the item's summed closeness to the asker's items, each by its pick's weight.

    `SharedLinks` defines the closeness, with users as the sources, and `_balanced` scales it.
    """

    TERMS: ClassVar[Priors] = {"all": Prior(0.5, 0.5, 2.0)}

    @staticmethod
    def sources(history: Interactions) -> tuple[NDArray[np.int32], int]:
        return history.picked.columns, 1

    @staticmethod
    def sums_of(history: Interactions, rows: Rows, counts: Rows, limits: Limits) -> list[SparseRows]:
        return [SharedLinks.of(history.picked, counts).sums(history.picked_by, rows, rows, limits)]

    @staticmethod
    def values_of(sums: SparseRows, counts: Rows) -> SparseRows:
        return squared_shares(sums)

    def term(self, name: str, askers: Askers, signals: Signals) -> SparseTerm:
        return SparseTerm(askers.items, self._balanced, "root")

    @cached_property
    def _balanced(self) -> SparseRows:
        """An item that is a neighbour of many says less about each, so the columns are scaled to 1 too."""
        close = self.matrices["close"]
        totals = np.bincount(close.columns, close.weights).astype(np.float32)
        return close.with_values(close.weights / totals[close.columns]).as_shares()
