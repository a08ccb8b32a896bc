"""Scores by row number: the factors where both ids are known, and else the baseline."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmf._data.ids import UNKNOWN, Rows
from dpmf._data.interactions import Interactions
from dpmf._native import FactorModel
from dpmf._serving.baseline import Baseline, Damping
from dpmf._serving.top_n import Best, top_n

Matrix = NDArray[np.float32]
UNBOUNDED = (-np.inf, np.inf)


def limits_of(interactions: Interactions) -> tuple[float, float]:
    """The range that predictions are clipped to."""
    return UNBOUNDED if interactions.are_events else interactions.limits


@dataclass(frozen=True)
class Scorer:
    """Every row of `factors` that is asked for must be trained: callers pass UNKNOWN for the others."""

    factors: FactorModel
    baseline: Baseline
    limits: tuple[float, float]

    @classmethod
    def of(cls, factors: FactorModel, interactions: Interactions, damping: Damping) -> Scorer:
        """For factors that were trained on these interactions."""
        return cls(factors, Baseline.of(interactions, damping), limits_of(interactions))

    def predict(self, users: NDArray[Any], items: NDArray[Any]) -> NDArray[np.float64]:
        scores = self.factors.predict(users.clip(min=0), items.clip(min=0)).astype(np.float64)
        unknown = np.flatnonzero((users == UNKNOWN) | (items == UNKNOWN))
        scores[unknown] = self.baseline.predict(users[unknown], items[unknown])
        return self.clipped(scores)

    def clipped(self, scores: NDArray[Any]) -> NDArray[np.float64]:
        return scores.astype(np.float64, copy=False).clip(*self.limits)

    def recommend(self, users: Rows, n: int, candidates: Rows | None, rated: Interactions | None) -> Best:
        """Each user's best items among the candidates, which are sorted, leaving out those in `rated`."""
        items = np.arange(len(self.factors.Q)) if candidates is None else candidates
        q = self.factors.Q if candidates is None else self.factors.Q[candidates]
        overall = self.overall_scores()[items]
        column_of = np.full(len(self.baseline.item_biases), UNKNOWN)
        column_of[items] = np.arange(len(items))

        def score_block(block: slice) -> Matrix:
            scores = self.factors.P[users[block]] @ q.T
            scores[users[block] == UNKNOWN] = overall
            if rated is not None:
                owners, positions = rated.of_users(users[block])
                columns = column_of[rated.items[positions]]
                scores[owners[columns != UNKNOWN], columns[columns != UNKNOWN]] = -np.inf
            return scores

        best = top_n(len(users), len(items), n, score_block)
        return best._replace(columns=items[best.columns])

    def overall_scores(self) -> Matrix:
        """Each item's score for a user of whom nothing is known."""
        return (self.baseline.mean + self.baseline.item_biases).astype(np.float32)
