"""Everything that a fitted estimator knows. It is replaced whole, so an interrupted fit changes nothing."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import pandas as pd

from dpmf._data.caching import cached_property
from dpmf._data.feedback import Feedback
from dpmf._data.ids import UNKNOWN, IdIndex, Rows
from dpmf._data.interactions import Interactions
from dpmf._data.tallies import TalliedInteractions, Tallies
from dpmf._native import FactorModel, RowLists, order_pairs
from dpmf._ranking.scores import UNBOUNDED, LikeCurve, Scores, Side, user_columns
from dpmf._ranking.similarity import Similarity
from dpmf._signals.baseline import Baseline
from dpmf._signals.factorization.base import Factorization
from dpmf._signals.factors import ImplicitModel
from dpmf._signals.popularity import Popularity
from dpmf._signals.ratings import RatingModel
from dpmf._signals.signal import Contributions, Doubles, Signal, Term
from dpmf._training.epochs import EpochLoop


@dataclass(frozen=True)
class Model:
    """A score is the weighted sum of the signals that have a weight, times any probability of a like.

    A model of events has the signals "factors" and "popularity". A model of ratings has "ratings", and the
    other two as well unless it ranks by the predicted rating.
    """

    history: Interactions  # with the ids. From a cluster it has no rows, and there are tallies
    signals: Mapping[str, Signal]
    weights: Mapping[str, float]
    fitted_count: int  # of the interactions, when the settings were chosen
    like: LikeCurve | None = None
    feedback: Feedback | None = None  # what the numbers were taken for, if that had to be decided
    tallies: Tallies | None = None

    @property
    def users(self) -> IdIndex:
        return self.history.user_ids

    @property
    def items(self) -> IdIndex:
        return self.history.item_ids

    @property
    def is_implicit(self) -> bool:
        return self.history.are_events

    @property
    def ratings(self) -> RatingModel | None:
        return cast("RatingModel | None", self.signals.get("ratings"))

    @property
    def implicit_model(self) -> ImplicitModel | None:
        return cast("ImplicitModel | None", self.signals.get("factors"))

    @property
    def primary(self) -> Factorization:
        """The factorization that the estimator's parameters apply to."""
        return self.ratings or cast(Factorization, self.implicit_model)

    @property
    def baseline(self) -> Baseline:
        """What `predict` gives for an unknown id."""
        return (
            self.ratings.baseline if self.ratings else cast(Popularity, self.signals["popularity"]).baseline
        )

    @cached_property
    def statistics(self) -> Interactions:
        """The history, for whatever needs only its counts, its range or a sample of its pairs."""
        if self.tallies is None:
            return self.history
        return TalliedInteractions.standing_for(self.history, self.tallies, self._limits)

    @cached_property
    def scores(self) -> Scores:
        """The scores of every item for every user."""
        scores = Scores.of(
            self._terms(None), self.weights, self.like, self.ratings.factors if self.ratings else None
        )
        limits = self._limits if "ratings" in self.weights else UNBOUNDED
        return replace(scores, history=self.history, fallback=self._fallback(), limits=limits)

    def scores_for(self, visitor: Interactions) -> Scores:
        """The scores of every item for one user whom the model does not know, from their history."""
        ratings = self.ratings.factors_for(visitor) if self.ratings and self.scores.like else None
        asker = Side.of(user_columns(self._terms(visitor), self.weights), ratings, 0)
        return replace(self.scores, askers=asker, history=visitor)  # the items keep their index

    @cached_property
    def predictor(self) -> FactorModel:
        """The two matrices whose dot product `predict` gives: ratings, or for events the lists' scores."""
        if self.ratings:
            return self.ratings.factors
        return replace(self.primary.factors, P=self.scores.askers.rows, Q=self.scores.targets.rows)

    def predict(self, users: Rows, items: Rows) -> Doubles:
        scores = self.predictor.predict(users.clip(min=0), items.clip(min=0)).astype(np.float64)
        unknown = np.flatnonzero((users == UNKNOWN) | (items == UNKNOWN))
        scores[unknown] = self.baseline.predict(users[unknown], items[unknown])
        return scores.clip(*self._limits)

    def contributions(self, user: int, item: int) -> Contributions:
        like = self.like.of_pair(self.ratings.factors, user, item) if self.ratings and self.like else 1
        parts = [
            (part.items, part.values * (weight * like))
            for name, weight in self.weights.items()
            if (part := self.signals[name].contributions(user, item))
        ]
        own, values = map(np.concatenate, zip(*parts, strict=True))
        if len(parts) == 1:
            return Contributions(own, values)
        totals = pd.Series(values).groupby(own).sum().sort_values(ascending=False, kind="stable")
        return Contributions(totals.index.to_numpy(), totals.to_numpy())

    @cached_property
    def similar_users(self) -> Similarity:
        return self._similarity(0)

    @cached_property
    def similar_items(self) -> Similarity:
        return self._similarity(1)

    @cached_property
    def users_by_item(self) -> RowLists:
        users, counts = self.history.users, self.history.item_counts
        ends = counts.cumsum()
        return RowLists(users[order_pairs(self.history.items, users)], ends - counts, ends)

    def ranked_by_rating(self) -> Model:
        return replace(
            self, signals={"ratings": self.signals["ratings"]}, weights={"ratings": 1.0}, like=None
        )

    def with_features(self, of_users: Any, of_items: Any, loop: EpochLoop) -> Model:
        """Ids with no ratings get their rows at once. The others' features count when next trained."""
        new = self.statistics.with_features(of_users, of_items)
        history = replace(self.history, user_ids=new.user_ids, item_ids=new.item_ids, features=new.features)
        grown = replace(self, history=history, tallies=self.tallies and self.tallies.grown(new.shape))
        return grown._with_updated_signals(None, loop)

    def with_batch(self, history: Interactions, batch: Interactions, loop: EpochLoop) -> Model:
        """`history` is the model's own with the batch added."""
        return replace(self, history=history)._with_updated_signals(batch, loop)

    def _with_updated_signals(self, batch: Interactions | None, loop: EpochLoop) -> Model:
        signals = {name: old.updated(self.statistics, batch, loop) for name, old in self.signals.items()}
        return replace(self, signals=signals)

    @property
    def _limits(self) -> tuple[float, float]:
        return self.ratings.limits if self.ratings else UNBOUNDED

    def _terms(self, visitor: Interactions | None) -> dict[str, Term]:
        return {name: self.signals[name].terms(visitor) for name in self.weights}

    def _fallback(self) -> Side:
        """Where ratings are ranked as picks, an unknown user gets what the most people liked."""
        like = self.implicit_model.like if self.implicit_model else None
        if like is None:
            return Side.of_baseline(self.baseline)
        counts = self.tallies.like_counts if self.tallies else like.likes_of(self.history).item_counts
        assert counts is not None
        return Side((counts / len(self.users)).astype(np.float32)[:, None])

    def _similarity(self, side: int) -> Similarity:
        """Compares the factors that find the lists' items, without biases. Features count as one rating."""
        signal, counts = self.implicit_model or self.primary, self.statistics.counts[side]
        rows = signal.factors.sides[side][:, : signal.settings["factors"]]
        return Similarity(rows, counts.clip(min=1) if self.history.features[side] else counts)
