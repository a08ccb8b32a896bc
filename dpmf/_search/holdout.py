"""How well a model does on interactions that were kept out of its training."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._data.ids import UNKNOWN, Rows
from dpmf._data.interactions import Interactions
from dpmf._data.training_data import HeldFactors, Kept, TrainingData
from dpmf._evaluation.metrics import Hits
from dpmf._native import FactorModel, Trainer
from dpmf._ranking.rank import Query, rank
from dpmf._ranking.scores import LikeCurve, Scores, Side
from dpmf._search.split import Split
from dpmf._settings.losses import Loss
from dpmf._settings.settings import Settings
from dpmf._signals.baseline import Baseline, Damping
from dpmf._signals.popularity import Popularity
from dpmf._signals.signal import Dense, Term

_FEWEST_FOR_FINE_CHOICES = 800  # held-out ratings
_MANY_RATINGS = 300_000  # to train on
REPORTED_PLACES = 10


class HoldOut(ABC):
    """Keeps only what measuring needs of the training part. A row that it lacks counts as an unknown id."""

    baseline: Baseline
    is_small = False  # whether only a large difference between two models can be told from noise

    def __init__(self, split: Split, training: TrainingData, loss: Loss) -> None:
        self.loss, self.held_out = loss, split.held_out
        self.has_many_to_train_on = len(training) > _MANY_RATINGS
        self._users = _known(self.held_out.users, training.counts[0])
        self._items = _known(self.held_out.items, training.counts[1])
        self._is_known = np.minimum(self._users, self._items) != UNKNOWN
        if split.is_validation and not self._is_known.any():
            raise ValueError(
                "no row of the validation set has both its user and its item in the training set"
            )

    @staticmethod
    def of(split: Split, training: TrainingData, settings: Settings, threads: int | None) -> HoldOut:
        """`training` is the split's training part."""
        if training.are_events:
            return EventHoldOut(split, training, settings.loss, threads)
        return _RatingHoldOut(split, training, settings)

    @abstractmethod
    def measure(self, model: Trainer | FactorModel | HeldFactors) -> float:
        """The loss's metric, with unknown ids treated as the estimator treats them."""

    @cached_property
    def baseline_measure(self) -> float:
        return self.measure(self.baseline.as_factors())

    def cost(self, measure: float) -> float:
        """The measure, turned so that lower is better."""
        return measure if self.loss.learns == "ratings" else -measure

    def report(self, measure: float) -> dict[str, Any]:
        figures = {"model": measure, "baseline": self.baseline_measure, "ratings": len(self.held_out)}
        return {"metric": self.loss.metric, **figures}


class _RatingHoldOut(HoldOut):
    def __init__(self, split: Split, training: TrainingData, settings: Settings) -> None:
        super().__init__(split, training, settings.loss)
        self.is_small = len(self.held_out) < _FEWEST_FOR_FINE_CHOICES
        if self.is_small or settings.baseline_damping:
            self.baseline = Baseline.of_ratings(training, Damping(*settings.baseline_damping or ()))
        else:
            self.baseline = Baseline.tuned(training, self._users, self._items, self.held_out.values)
        self._limits = training.limits
        self._fallbacks = self.baseline.predict(self._users, self._items)

    def measure(self, model: Trainer | FactorModel | HeldFactors) -> float:
        assert isinstance(model, Trainer | FactorModel)  # only ALS leaves its factors on a cluster
        scores = model.predict(self.held_out.users, self.held_out.items)
        predictions = np.where(self._is_known, scores, self._fallbacks).clip(*self._limits)
        actual = self.held_out.values
        if self.loss.metric == "accuracy":
            return float(np.mean((predictions > 0) == (actual > 0)))
        errors = np.abs(predictions - actual)
        return float(errors.mean() if self.loss.metric == "mae" else np.sqrt(np.square(errors).mean()))


class EventHoldOut(HoldOut):
    """Ranks the trained items for the held-out users, each numbered among its own kind from 0.

    On a cluster each block of users is ranked where it is, and gives back only its sums.
    """

    def __init__(self, split: Split, training: TrainingData, loss: Loss, threads: int | None) -> None:
        super().__init__(split, training, loss)
        self.baseline = Baseline.of_events(training)
        self._asked = np.flatnonzero(self.held_out.user_counts)
        self._trained_rows = _known(self._asked, training.counts[0])
        self._candidates = np.flatnonzero(training.counts[1])
        columns = np.cumsum(training.counts[1] > 0, dtype=np.int32) - np.int32(1)
        seen = training.only_users(self._asked[self._asked < training.shape[0]])
        # A validation set may have every user, and then these are all the events.
        self._seen = seen.derived(partial(_as_columns, columns))
        wanted, is_trained = self.held_out.only_users(self._asked), self._trained_rows != UNKNOWN
        self._judged = seen.by_user(lambda users: _Judged(wanted.of_users_in(users), is_trained[users]))
        popularity = Popularity(Baseline(0.0, np.zeros(0), self.baseline.item_biases[self._candidates]))
        self._catalogue = seen.share(
            _Catalogue(self._candidates, popularity, seen.threads_for_block(threads))
        )

    def measure(self, model: Trainer | FactorModel | HeldFactors) -> float:
        return self.ndcg(self.rows_of(model), {"factors": 1.0}, REPORTED_PLACES)[0]

    def rows_of(self, model: Trainer | FactorModel | HeldFactors) -> Kept:
        """A copy of the model's rows for the held-out users and for the trained items."""
        if not isinstance(model, Trainer | FactorModel):
            return model.rows_by_block(self._asked, self._candidates)
        users, items = self._trained_rows.clip(min=0), self._candidates
        known = model.variances if isinstance(model, FactorModel) else None
        variances = known and known._replace(users=known.users[users], items=known.items[items])
        rows = FactorModel(self.loss.number, model.user_rows(users), model.item_rows(items), 0.0, variances)
        return self._seen.by_user(rows.of_users)

    def ndcg(
        self,
        factors: Kept,
        weights: Mapping[str, float],
        places: int,
        like: LikeCurve | None = None,
        ratings: Kept = None,
    ) -> tuple[float, float]:
        """Of lists with so many places, and of their REPORTED_PLACES. Both models come from `rows_of`."""
        arguments = self._judged, self._catalogue, factors, weights, places, like, ratings
        whole, reported = map(math.fsum, zip(*self._seen.figures(_ndcg_sums, *arguments), strict=True))
        return whole / len(self._asked), reported / len(self._asked)


class _Judged(NamedTuple):
    wanted: Interactions
    is_trained: NDArray[np.bool_]


class _Catalogue(NamedTuple):
    items: Rows
    popularity: Popularity
    threads: int | None


def _ndcg_sums(
    seen: Interactions,
    judged: _Judged,
    catalogue: _Catalogue,
    factors: FactorModel,
    weights: Mapping[str, float],
    places: int,
    like: LikeCurve | None,
    ratings: FactorModel | None,
) -> tuple[float, float]:
    if not len(judged.wanted):
        return 0.0, 0.0
    terms: dict[str, Term] = {"factors": Dense(*factors.sides), "popularity": catalogue.popularity.shares}
    fallback = Side(catalogue.popularity.baseline.item_scores)
    scores = replace(Scores.of(terms, weights, like, ratings), history=seen, fallback=fallback)
    users = np.where(judged.is_trained, np.arange(len(judged.is_trained)), UNKNOWN)
    found = rank(scores, Query(users, places, threads=catalogue.threads))
    hits = Hits.of_rows(judged.wanted, found.lists, catalogue.items[found.targets], places)
    return hits.total("ndcg"), hits.first(REPORTED_PLACES).total("ndcg")


def _as_columns(columns: NDArray[np.int32], events: Interactions) -> Interactions:
    return replace(events, items=columns[events.items], weights=None, timeline=None)


def _known(rows: NDArray[Any], counts: Rows) -> Rows:
    return np.where(np.append(counts, 0)[rows.clip(max=len(counts))] > 0, rows, UNKNOWN).astype(np.intp)
