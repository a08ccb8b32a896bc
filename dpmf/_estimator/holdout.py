"""Ratings kept out of training, and how well a model does on them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmf._estimator.baseline import Baseline, Damping
from dpmf._estimator.ids import UNKNOWN, Rows
from dpmf._estimator.losses import Loss
from dpmf._estimator.metrics import Hits
from dpmf._estimator.ratings import Ratings
from dpmf._estimator.scorer import Scorer
from dpmf._native import FactorModel

_FEWEST, _FEWEST_FOR_FINE_CHOICES = 20, 800  # held-out ratings
_SHARE_OF_RATINGS, _MOST_RATINGS = 0.1, 40_000
_SHARE_OF_EVENTS, _MOST_USERS = 0.2, 2_000
_PLACES = 10


@dataclass(frozen=True)
class HoldOut:
    """`held_out` may have rows that `training` lacks, and they count as unknown ids."""

    training: Ratings
    held_out: Ratings
    loss: Loss

    @classmethod
    def drawn(cls, ratings: Ratings, loss: Loss, seed: int) -> HoldOut | None:
        """A random part of the ratings, or None if they are too few."""
        draw = _draw_events if loss.learns == "events" else _draw_ratings
        chosen = draw(ratings, np.random.default_rng([seed, 1]))
        if not _FEWEST <= np.count_nonzero(chosen) <= len(ratings) // 2:
            return None
        return cls(ratings[~chosen], ratings[chosen], loss)

    @property
    def is_small(self) -> bool:
        """Whether only a large difference between two models can be told from chance."""
        return self.loss.learns != "events" and len(self.held_out) < _FEWEST_FOR_FINE_CHOICES

    @property
    def has_known_pair(self) -> bool:
        return bool(np.any(np.minimum(*self._known_rows) != UNKNOWN))

    @cached_property
    def baseline(self) -> Baseline:
        if self.loss.learns == "events":
            return Baseline.of_events(self.training)
        if self.is_small:
            return Baseline.of_ratings(self.training, Damping())
        return Baseline.tuned(self.training, *self._known_rows, self.held_out.values)

    def measure(self, factors: FactorModel) -> float:
        """The loss's metric for these factors, with unknown ids treated as the estimator treats them."""
        scorer = Scorer(factors, self.baseline, self.training.limits)
        if self.loss.learns == "events":
            return self._of_lists(scorer)
        return self._of_predictions(scorer.predict(*self._known_rows))

    @cached_property
    def baseline_measure(self) -> float:
        return self.measure(self.baseline.as_factors())

    def cost(self, measure: float) -> float:
        """The measure, turned so that lower is better."""
        return measure if self.loss.learns == "ratings" else -measure

    def report(self, measure: float) -> dict[str, Any]:
        figures = {"model": measure, "baseline": self.baseline_measure, "ratings": len(self.held_out)}
        return {"metric": self.loss.metric, **figures}

    def _of_predictions(self, predictions: NDArray[np.float64]) -> float:
        actual = self.held_out.values
        if self.loss.metric == "accuracy":
            return float(np.mean((predictions > 0) == (actual > 0)))
        errors = np.abs(predictions - actual)
        return float(errors.mean() if self.loss.metric == "mae" else np.sqrt(np.square(errors).mean()))

    def _of_lists(self, scorer: Scorer) -> float:
        users = np.flatnonzero(self.held_out.user_counts)
        candidates = np.flatnonzero(self.training.item_counts)
        best = scorer.recommend(_known(users, self.training.user_counts), _PLACES, candidates, self.training)
        return Hits.of_rows(self.held_out, users[best.queries], best.columns, _PLACES).ndcg()

    @cached_property
    def _known_rows(self) -> tuple[Rows, Rows]:
        return (
            _known(self.held_out.users, self.training.user_counts),
            _known(self.held_out.items, self.training.item_counts),
        )


def _known(rows: NDArray[Any], counts: Rows) -> Rows:
    return np.where(np.append(counts, 0)[rows.clip(max=len(counts))] > 0, rows, UNKNOWN).astype(np.intp)


def _draw_ratings(ratings: Ratings, random: np.random.Generator) -> NDArray[np.bool_]:
    """The repeats of a pair stay together: apart, they would reward a model that learns by heart."""
    share = min(_SHARE_OF_RATINGS, _MOST_RATINGS / len(ratings))
    chosen = random.random(len(ratings), dtype=np.float32) < share
    repeats = (ratings.users[1:] == ratings.users[:-1]) & (ratings.items[1:] == ratings.items[:-1])
    return chosen[np.append(0, np.cumsum(~repeats))] if repeats.any() else chosen


def _draw_events(events: Ratings, random: np.random.Generator) -> NDArray[np.bool_]:
    """A share of the events of a sample of users, since each user costs a score for every item."""
    users = random.permutation(np.flatnonzero(events.user_counts > 1))[:_MOST_USERS]
    owners, positions = events.of_users(users)
    counts = events.user_counts[users]
    ranks = np.arange(len(owners)) - np.repeat(np.cumsum(counts) - counts, counts)
    shuffled = positions[np.argsort(owners + random.random(len(owners)))]
    chosen = np.zeros(len(events), dtype=bool)
    chosen[shuffled[ranks < np.maximum(1, np.round(_SHARE_OF_EVENTS * counts))[owners]]] = True
    return chosen
