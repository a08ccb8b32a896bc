"""Everything that a fitted estimator knows. It is replaced whole, so an interrupted fit changes nothing."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from dpmf._data.caching import cached_property
from dpmf._data.feedback import Feedback
from dpmf._data.ids import UNKNOWN, IdIndex, Rows
from dpmf._data.interactions import Interactions
from dpmf._data.tallies import TalliedInteractions, Tallies
from dpmf._native import FactorModel, RowLists, SparseRows, order_pairs
from dpmf._ranking.blend import SIMILAR, UNKNOWN_USER, Blend, Blended, Purpose, barred, term_of
from dpmf._ranking.scores import UNBOUNDED, LikeCurve, Scores, Side, user_columns
from dpmf._ranking.similarity import Similarity
from dpmf._signals.askers import Askers
from dpmf._signals.baseline import Baseline
from dpmf._signals.close_items import CloseItems
from dpmf._signals.factorization.base import Factorization
from dpmf._signals.factors import ImplicitModel, as_picks
from dpmf._signals.popularity import Popularity
from dpmf._signals.ratings import RatingModel
from dpmf._signals.signal import Doubles, Signal, Term
from dpmf._signals.trending import decayed_counts
from dpmf._training.epochs import EpochLoop


@dataclass(frozen=True)
class Model:
    """Lists come from the `blend`. With none, and in `predict`, `weights` joins the factors and popularity.

    A model of events has the signals "factors" and "popularity". A model of ratings has "ratings", and the
    other two as well unless it ranks by the predicted rating. The other signals are there for a blend.
    """

    history: Interactions  # with the ids. From a cluster it has no rows, and there are tallies
    signals: Mapping[str, Signal]
    weights: Mapping[str, float]
    fitted_count: int  # of the interactions, when the settings were chosen
    like: LikeCurve | None = None
    feedback: Feedback | None = None  # what the numbers were taken for, if that had to be decided
    tallies: Tallies | None = None
    blend: Blend | None = None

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
    def askers(self) -> Askers:
        """All the users."""
        picks = self.implicit_model.data if self.implicit_model else self.history
        return Askers(self.history, slice(None), picks, self.history.timeline)

    @cached_property
    def scores(self) -> Scores:
        """The scores of every item for every user, by the `weights`."""
        scores = Scores.of(
            self._terms(self.askers), self.weights, self.like, self.ratings.factors if self.ratings else None
        )
        limits = self._limits if "ratings" in self.weights else UNBOUNDED
        return replace(scores, history=self.history, fallback=self.fallback, limits=limits)

    def lists(self, purpose: Purpose) -> Scores:
        """The scores that rank every user's lists. They are worked out on first use."""
        if purpose not in self._lists:
            if self.blend is None:
                scores = replace(self.scores, history=None) if purpose.has_repeats else self.scores
            else:
                blended = Blended.for_askers(self.signals, purpose.weights_in(self.blend), self.askers)
                scores = self.blended_scores(blended, self.askers, purpose)
            self._lists[purpose] = scores
        return self._lists[purpose]

    def blended_scores(self, blended: Blended, askers: Askers, purpose: Purpose) -> Scores:
        """For some or all of the model's users."""
        scores = self._with_fallback(blended, askers, purpose).scores()
        return replace(scores, history=barred(askers, purpose), fallback=self.fallback)

    def lists_for(self, visitor: Interactions, purpose: Purpose) -> Scores:
        """The scores for one user whom the model does not know. The items keep their index."""
        like = self.implicit_model.like if self.implicit_model else None
        askers = Askers(visitor, None, as_picks(visitor, like, 0.0), self.history.timeline)
        scores = self.lists(purpose)
        if self.blend is None:
            ratings = self.ratings.factors_for(visitor) if self.ratings and scores.like else None
            asker = Side.of(user_columns(self._terms(askers), self.weights), ratings, 0)
            return replace(scores, askers=asker, history=None if purpose.has_repeats else visitor)
        blended = Blended.for_askers(self.signals, purpose.weights_in(self.blend), askers)
        asker = self._with_fallback(blended, askers, purpose).askers(scores.scales)
        return replace(scores, askers=asker, history=barred(askers, purpose))

    def are_cold(self, askers: Askers) -> NDArray[np.bool_]:
        """Whose history says nothing: none of their items leads, through someone else, to another item."""
        own, (has_user_features, has_item_features) = askers.history.picked, self.history.features
        itself = 0 if askers.rows is None else (own.lengths > 1).repeat(own.lengths)
        is_telling = self._linking_users[own.columns] > itself
        if has_item_features:
            is_telling |= self.history.item_counts[own.columns] == 0
        is_cold = np.ones(len(own), bool)
        is_cold[own.owners[is_telling]] = False
        if has_user_features and askers.rows is not None:
            is_cold &= askers.history.user_counts > 0
        return is_cold

    @property
    def fallback_term(self) -> str:
        return next(iter((self.blend or {}).get(UNKNOWN_USER, ["popularity.log"])))

    @cached_property
    def fallback(self) -> Side:
        """What is popular, for an unknown user. Where ratings are ranked as picks, only likes count."""
        like = self.implicit_model.like if self.implicit_model else None
        signal, _, half_life = self.fallback_term.partition(".")
        if signal == "trending":
            liked = like.likes_of(self.history) if like else self.history.without_dislikes()
            counts: NDArray[Any] | None = decayed_counts(self.history, half_life, liked)
        elif like is None:
            return Side.of_baseline(self.baseline)
        else:
            counts = self.tallies.like_counts if self.tallies else like.likes_of(self.history).item_counts
        assert counts is not None
        return Side((counts / len(self.users)).astype(np.float32)[:, None])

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

    @cached_property
    def similar_users(self) -> Similarity:
        return self._similarity(0)

    @cached_property
    def similar_items(self) -> Similarity:
        share = (self.blend or {}).get(SIMILAR, {}).get("close_items.all")
        return self._similarity(1).with_neighbours(self.close_items, share) if share else self._similarity(1)

    @property
    def close_items(self) -> SparseRows:
        return cast(CloseItems, self.signals["close_items"]).matrices["close"]

    @cached_property
    def users_by_item(self) -> RowLists:
        users, counts = self.history.users, self.history.item_counts
        ends = counts.cumsum()
        return RowLists(users[order_pairs(self.history.items, users)], ends - counts, ends)

    def ranked_by_rating(self) -> Model:
        return replace(
            self,
            signals={"ratings": self.signals["ratings"]},
            weights={"ratings": 1.0},
            like=None,
            blend=None,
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

    @cached_property
    def _lists(self) -> dict[Purpose, Scores]:
        return {}

    def _with_fallback(self, blended: Blended, askers: Askers, purpose: Purpose) -> Blended:
        own = askers.history.picked if purpose.has_repeats else None
        return blended.with_fallback(self.are_cold(askers), self.fallback, own)

    def _terms(self, askers: Askers) -> dict[str, Term]:
        return {name: term_of(self.signals, name, askers) for name in self.weights}

    @cached_property
    def _linking_users(self) -> NDArray[np.int32]:
        """For each item, how many of its users have another item."""
        picked = self.history.picked
        only_items = picked.columns[picked.starts[:-1][picked.lengths == 1]]
        counts = self.history.without_dislikes().pair_counts[1] - np.bincount(
            only_items, minlength=picked.width
        )
        return np.asarray(counts, np.int32)

    def _similarity(self, side: int) -> Similarity:
        """Compares the factors that find the lists' items, without biases. Features count as one rating."""
        signal, counts = self.implicit_model or self.primary, self.statistics.counts[side]
        rows = signal.factors.sides[side][:, : signal.settings["factors"]]
        return Similarity.of(rows, counts.clip(min=1) if self.history.features[side] else counts)
