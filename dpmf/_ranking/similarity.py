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
        """No row is in its own list. An unknown asker gets the fallback's best, at a score of 0."""
        rows, places = query.askers, np.arange(len(query.askers))
        askers, itself = places, RowLists(rows.astype(np.int32), places, places + 1)
        if fallback:
            askers = np.where(rows == UNKNOWN, UNKNOWN, places)
            itself = RowLists(itself.rows.clip(min=0), places, places + (rows != UNKNOWN))
        scores = Scores(Side(_unit_rows(self._rows[rows])), self._targets, fallback=fallback, limits=(-1, 1))
        found = rank(scores, Query(askers, query.n, query.candidates, itself, threads=query.threads))
        if fallback:
            found.scores[rows[found.lists] == UNKNOWN] = 0
        return found


def _unit_rows(rows: Matrix) -> Matrix:
    # In doubles, because the squares of factors that have decayed to nothing underflow a float.
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows, dtype=np.float64))[:, None]
    units = np.zeros(rows.shape, np.float32)
    with np.errstate(invalid="ignore"):  # a row that is not finite stays so, and is in no list
        np.divide(rows, lengths, out=units, where=lengths != 0, casting="same_kind")
    return units
