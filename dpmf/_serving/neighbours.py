"""Who and what lies near a user or an item. Each table is made when it is first asked for."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dpmf._data.caching import cached_property
from dpmf._data.ids import Rows
from dpmf._data.interactions import Interactions
from dpmf._native import FactorModel, Request, RowLists, order_pairs
from dpmf._serving.scorer import Matrix
from dpmf._serving.top_n import Best, Targets

_DAMPING = 5  # a row with few ratings points wherever they happened to push it


class Similarity:
    """The cosine of two rows, times c / (c + 5) for a listed row with c ratings, where those are known."""

    def __init__(self, rows: Matrix, counts: Rows) -> None:
        self._rows = rows
        directions = _unit_rows(rows)
        if counts.any():
            directions *= (counts / (counts + _DAMPING))[:, None]
        self._targets = Targets(directions)

    def nearest(self, rows: Rows, n: int, candidates: Rows | None, threads: int | None) -> Best:
        places = np.arange(len(rows))
        itself = RowLists(rows.astype(np.int32), places, places + 1)
        request = Request(_unit_rows(self._rows[rows]), places, n, [itself], threads=threads)
        best = self._targets.best(request, candidates)
        return best._replace(scores=best.scores.clip(-1, 1))


@dataclass(frozen=True)
class Neighbours:
    factors: FactorModel
    width: int  # without the biases
    interactions: Interactions

    @cached_property
    def among_users(self) -> Similarity:
        return Similarity(self.factors.P[:, : self.width], self._evidence(0))

    @cached_property
    def among_items(self) -> Similarity:
        return Similarity(self.factors.Q[:, : self.width], self._evidence(1))

    @cached_property
    def users_by_item(self) -> RowLists:
        users, counts = self.interactions.users, self.interactions.item_counts
        ends = counts.cumsum()
        return RowLists(users[order_pairs(self.interactions.items, users)], ends - counts, ends)

    def _evidence(self, side: int) -> Rows:
        """Features alone count as one rating."""
        counts = self.interactions.counts[side]
        return counts.clip(min=1) if self.interactions.features[side] else counts


def _unit_rows(rows: Matrix) -> Matrix:
    # In doubles, because the squares of factors that have decayed to nothing underflow a float.
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows, dtype=np.float64))[:, None]
    units = np.zeros(rows.shape, np.float32)
    with np.errstate(invalid="ignore"):  # a row that is not finite stays so, and is in no list
        np.divide(rows, lengths, out=units, where=lengths != 0, casting="same_kind")
    return units
