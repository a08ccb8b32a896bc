"""How alike two users or two items are."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dpmf._data.ids import UNKNOWN, Rows
from dpmf._native import RowLists, SparseRows
from dpmf._ranking.rank import Query, Ranking, rank
from dpmf._ranking.scores import Scores, Side
from dpmf._signals.factors import unit_rows
from dpmf._signals.signal import Matrix

_DAMPING = 5  # a row with few ratings points wherever they happened to push it


@dataclass(frozen=True)
class Similarity:
    """The cosine of two rows, times c / (c + 5) for a listed row with c ratings, where those are known.

    A `share` of it may come from the neighbours instead: their similarity, over that of the nearest.
    """

    rows: Matrix
    targets: Side
    neighbours: SparseRows | None = None
    share: float = 0.0

    @classmethod
    def of(cls, rows: Matrix, counts: Rows) -> Similarity:
        directions = unit_rows(rows)
        if counts.any():
            directions *= (counts / (counts + _DAMPING))[:, None]
        return cls(rows, Side(directions))

    def with_neighbours(self, neighbours: SparseRows, share: float) -> Similarity:
        return replace(self, neighbours=neighbours, share=share) if share else self

    def nearest(self, query: Query, fallback: Side | None = None) -> Ranking:
        """No row is in its own list. An unknown asker gets the fallback's best, at a score of 0."""
        rows, places = query.askers, np.arange(len(query.askers))
        is_known, asking = rows != UNKNOWN, Side(unit_rows(self.rows[rows]) * np.float32(1 - self.share))
        scores = Scores(asking, self.targets, fallback=fallback, limits=(-1, 1))
        if self.neighbours is not None:
            asking.sources = [self.neighbours[rows]]
            scores = replace(scores, links=[(None, "root of share", self.share)])
        excluded = query.excluded or RowLists(rows.clip(min=0).astype(np.int32), places, places + is_known)
        found = rank(scores, query._replace(askers=np.where(is_known, places, UNKNOWN), excluded=excluded))
        found.scores[~is_known[found.lists]] = 0
        return found
