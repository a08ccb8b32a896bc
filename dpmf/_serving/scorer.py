"""Scores by row number: the factors where both ids are known, and else the baseline."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmf._data.caching import cached_property
from dpmf._data.ids import UNKNOWN, Rows
from dpmf._data.interactions import Interactions
from dpmf._data.training_data import TrainingData
from dpmf._native import FactorModel, Request, RowIndex, RowLists, SingleQueries
from dpmf._serving.baseline import Baseline, Damping
from dpmf._serving.likes import LikeChance
from dpmf._serving.top_n import Best, Targets

Matrix = NDArray[np.float32]
UNBOUNDED = (-np.inf, np.inf)


def limits_of(interactions: TrainingData) -> tuple[float, float]:
    """The range that predictions are clipped to."""
    return UNBOUNDED if interactions.are_events else interactions.limits


@dataclass(frozen=True)
class Scorer:
    """Every row of `factors` that is asked for must be trained: callers pass UNKNOWN for the others."""

    factors: FactorModel
    baseline: Baseline
    limits: tuple[float, float]
    like: LikeChance | None = None  # weighs the scores of lists, and not those of `predict`

    @classmethod
    def of(cls, factors: FactorModel, interactions: TrainingData, damping: Damping) -> Scorer:
        """For factors that were trained on these interactions."""
        return cls(factors, Baseline.of(interactions, damping), limits_of(interactions))

    def predict(self, users: NDArray[Any], items: NDArray[Any]) -> NDArray[np.float64]:
        scores = self.factors.predict(users.clip(min=0), items.clip(min=0)).astype(np.float64)
        unknown = np.flatnonzero((users == UNKNOWN) | (items == UNKNOWN))
        scores[unknown] = self.baseline.predict(users[unknown], items[unknown])
        return self.clipped(scores)

    def clipped(self, scores: NDArray[Any]) -> NDArray[np.float64]:
        return scores.astype(np.float64, copy=False).clip(*self.limits)

    def recommend(
        self,
        users: Rows,
        n: int,
        candidates: Rows | RowLists | None,
        rated: Interactions | None,
        *,
        excluded: RowLists | None = None,
        threads: int | None = None,
    ) -> Best:
        """Each user's best items, leaving out those in `rated` and `excluded`.

        The candidates are sorted rows for everyone, or a list for each entry of `users`, as `excluded` is.
        """
        left_out = [] if excluded is None else [excluded]
        if rated is not None:
            left_out.append(RowLists.grouped(rated.users, rated.items, users))
        request = Request(
            self.factors.P, users, n, left_out, self.like.of_items() if self.like else None, threads
        )
        if not np.count_nonzero(users == UNKNOWN):
            return self._items.best(request, candidates)

        def answer(targets: Targets, whole: Request, places: Rows) -> tuple[Rows, Best]:
            among = candidates.of(places) if isinstance(candidates, RowLists) else candidates
            return places, targets.best(whole.of(places), among)

        known, unknown = np.flatnonzero(users != UNKNOWN), np.flatnonzero(users == UNKNOWN)
        anyone = request._replace(queries=np.ones((1, 1), np.float32), asked=np.zeros_like(users), like=None)
        parts = [answer(self._items, request, known)] if len(known) else []
        return Best.merged(*parts, answer(self._overall, anyone, unknown))

    def single_lists(self, rated: Interactions) -> SingleQueries:
        """For known users one by one, among all the items that they have not rated."""
        like, starts = self.like.of_items() if self.like else None, np.append(0, rated.user_counts.cumsum())
        return SingleQueries(self.factors.P, like, rated.items, starts)

    def item_index(self, threads: int | None) -> RowIndex:
        return self._items.index(threads)

    def recommend_users(
        self,
        items: Rows,
        n: int,
        candidates: Rows | None,
        *,
        excluded: RowLists | None = None,
        threads: int | None = None,
    ) -> Best:
        """The users with the highest scores for each of these known items."""
        left_out = [] if excluded is None else [excluded]
        request = Request(
            self.factors.Q, items, n, left_out, self.like.of_users() if self.like else None, threads
        )
        return self._users.best(request, candidates)

    def with_users(self, P: Matrix, of_likes: FactorModel | None = None) -> Scorer:
        """For the lists of other users, with the same index of the items. `of_likes` has their ratings."""
        like = self.like
        if like is not None:
            if of_likes is None:
                raise ValueError("these users also need their rows in the model of likes")
            like = replace(like, factors=of_likes)
        scorer = replace(self, factors=replace(self.factors, P=P), like=like)
        vars(scorer).update(_items=self._items, _overall=self._overall)
        return scorer

    @cached_property
    def _items(self) -> Targets:
        return Targets(self.factors.Q)

    @cached_property
    def _users(self) -> Targets:
        return Targets(self.factors.P)

    @cached_property
    def _overall(self) -> Targets:
        """Each item's score for a user of whom nothing is known."""
        return Targets((self.baseline.mean + self.baseline.item_biases).astype(np.float32)[:, None])
