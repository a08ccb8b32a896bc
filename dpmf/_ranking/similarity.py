"""How alike two users or two items are."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dpmf._data.ids import UNKNOWN, Rows
from dpmf._data.patched import Patched, PatchedSparse
from dpmf._native import Patch, RowLists, SparseRows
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

    rows: Patched
    targets: Side  # as wide as the factors, which the rows' biases follow
    neighbours: SparseRows | None = None
    share: float = 0.0
    patch: Patch | None = None

    @classmethod
    def of(cls, rows: Matrix, factors: int, counts: Rows) -> Similarity:
        return cls(
            Patched(rows),
            Side(_damped(rows[:, :factors], counts) if counts.any() else unit_rows(rows[:, :factors])),
        )

    def patched(self, rows: Patched, changed: Rows, counts: Rows) -> Similarity:
        """With these rows, of which the `changed` ones have moved or have other counts."""
        return replace(
            self, rows=rows, patch=Patch(changed, _damped(rows[changed][:, : self._factors], counts))
        )

    @property
    def _factors(self) -> int:
        return int(self.targets.rows.shape[1])

    def with_neighbours(self, neighbours: SparseRows, share: float) -> Similarity:
        return replace(self, neighbours=neighbours, share=share) if share else self

    def nearest(self, query: Query, fallback: Side | None = None) -> Ranking:
        """No row is in its own list. An unknown asker gets the fallback's best, at a score of 0."""
        rows, places = query.askers, np.arange(len(query.askers))
        is_known, asking = (
            rows != UNKNOWN,
            Side(unit_rows(self.rows[rows][:, : self._factors]) * np.float32(1 - self.share)),
        )
        scores = Scores(asking, self.targets, fallback=fallback, limits=(-1, 1), patch=self.patch)
        if self.neighbours is not None:
            asking.sources = [PatchedSparse(self.neighbours).take(rows, self.neighbours.width)]
            scores = replace(scores, links=[(None, "root of share", self.share)])
        excluded = query.excluded or RowLists(rows.clip(min=0).astype(np.int32), places, places + is_known)
        found = rank(scores, query._replace(askers=np.where(is_known, places, UNKNOWN), excluded=excluded))
        found.scores[~is_known[found.lists]] = 0
        return found


def _damped(rows: Matrix, counts: Rows) -> Matrix:
    directions = unit_rows(rows)
    directions *= (counts / (counts + _DAMPING))[:, None]
    return directions
