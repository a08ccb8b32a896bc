"""How alike two users or two items are."""

from __future__ import annotations

import numpy as np

from dpmf._data.ids import UNKNOWN, Rows
from dpmf._native import RowLists
from dpmf._ranking.rank import Query, Ranking, rank
from dpmf._ranking.scores import Scores, Side
from dpmf._signals.signal import Matrix

_DAMPING = 5  # a row with few ratings points wherever they happened to push it


class Similarity:
    """The cosine of two rows, times c / (c + 5) for a listed row with c ratings, where those are known."""

    def __init__(self, rows: Matrix, counts: Rows) -> None:
        self._rows = rows
        directions = _unit_rows(rows)
        if counts.any():
            directions *= (counts / (counts + _DAMPING))[:, None]
        self._targets = Side(directions)

    def nearest(self, query: Query, fallback: Side | None = None) -> Ranking:
        """No row is in its own list. An unknown asker gets the fallback's best, each with a score of 0."""
        rows, is_known = query.askers.clip(min=0), query.askers != UNKNOWN
        places = np.arange(len(rows))
        scores = Scores(Side(_unit_rows(self._rows[rows])), self._targets, fallback=fallback, limits=(-1, 1))
        itself = RowLists(rows.astype(np.int32), places, places + is_known)
        found = rank(scores, query._replace(askers=np.where(is_known, places, UNKNOWN), excluded=itself))
        found.scores[~is_known[found.lists]] = 0
        return found


def _unit_rows(rows: Matrix) -> Matrix:
    # In doubles, because the squares of factors that have decayed to nothing underflow a float.
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows, dtype=np.float64))[:, None]
    units = np.zeros(rows.shape, np.float32)
    with np.errstate(invalid="ignore"):  # a row that is not finite stays so, and is in no list
        np.divide(rows, lengths, out=units, where=lengths != 0, casting="same_kind")
    return units
