"""Everything that a fitted estimator knows. It is replaced whole, so an interrupted fit changes nothing."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np
from numpy.typing import NDArray

from dpmf._data.caching import cached_property
from dpmf._data.feedback import Feedback
from dpmf._data.ids import UNKNOWN, IdIndex, Rows
from dpmf._data.interactions import Interactions
from dpmf._data.likes import Like
from dpmf._data.log import Addends, Backlog, Log, item_totals
from dpmf._data.tallies import TalliedInteractions, Tallies
from dpmf._native import FactorModel, RowLists, SparseRows, SparseTerm, order_pairs
from dpmf._ranking.blend import (
    NO_HISTORY,
    SIMILAR,
    UNKNOWN_USER,
    Blend,
    Blended,
    Purpose,
    barred,
    signal_of,
    term_of,
)
from dpmf._ranking.scores import UNBOUNDED, LikeCurve, Scores, Side, dense_parts
from dpmf._ranking.similarity import Similarity
from dpmf._ranking.totals import ItemTotals, linking_users, nothing, popularity
from dpmf._reading.event_store import StorePosition
from dpmf._signals.askers import Askers
from dpmf._signals.baseline import Baseline
from dpmf._signals.close_items import CloseItems
from dpmf._signals.factorization.base import Factorization
from dpmf._signals.factors import ImplicitModel, as_picks
from dpmf._signals.popularity import Popularity
from dpmf._signals.ratings import RatingModel
from dpmf._signals.signal import Doubles, Matrix, PerItem, Signal, Term

_SAMPLED_USERS = 1000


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
    fewest_users: int = 0  # of any item that had some, when the weights were learned
    backlog: Backlog = Backlog()  # noqa: RUF009
    store_position: StorePosition | None = None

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
    def decided_feedback(self) -> Feedback:
        return self.feedback or ("events" if self.is_implicit else "ratings")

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
    def list_factors(self) -> Factorization:
        """The factorization that finds the lists' items."""
        return self.implicit_model or self.primary

    @property
    def scale(self) -> tuple[float, float]:
        """The range of the ratings, which predictions are clipped to."""
        return self.ratings.limits if self.ratings else UNBOUNDED

    @property
    def whole(self) -> Model:
        """See `LiveModel`."""
        return self

    @property
    def log(self) -> Log:
        return Log.of(self.history)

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
        return TalliedInteractions.standing_for(self.history, self.tallies, self.scale)

    @cached_property
    def askers(self) -> Askers:
        """All the users."""
        picks = self.implicit_model.data if self.implicit_model and not self.tallies else self.history
        return Askers(self.history, slice(None), picks, self.history.timeline)

    @cached_property
    def scores(self) -> Scores:
        """The scores of every item for every user, by the `weights`."""
        scores = Scores.of(
            self._terms(self.askers), self.weights, self.like, self.ratings.factors if self.ratings else None
        )
        limits = self.scale if "ratings" in self.weights else UNBOUNDED
        return self._asked_by(self.askers, replace(scores, history=self.history, limits=limits))

    def askers_of(self, users: Rows) -> Askers:
        """A few of the users, given in rising order."""
        return self.askers_with(self.log.only_users(users), users)

    def askers_with(self, history: Interactions, users: Rows | None) -> Askers:
        """These users, or with None a visitor, who are numbered from 0 in `history`."""
        return Askers(history, users, as_picks(history, self._like, 0.0), self.history.timeline)

    def as_visitor(self, history: Interactions) -> Askers:
        return self.askers_with(history, None)

    def lists(self, purpose: Purpose) -> Scores:
        """The scores that rank every user's lists. They are worked out on first use."""
        purpose = self._served(purpose)
        if purpose not in self._lists:
            if self.blend is None:
                scores = replace(self.scores, history=None) if purpose.has_repeats else self.scores
            else:
                scores = self.scores_for(self.askers, purpose)
            self._lists[purpose] = scores
        return self._lists[purpose]

    def lists_of(self, users: Rows, purpose: Purpose) -> tuple[Scores, Rows]:
        """Scores for at least these users, who may be UNKNOWN, and each one's row there."""
        return self.lists(purpose), users

    def few_lists(self, users: Rows, purpose: Purpose) -> tuple[Scores, Rows]:
        """As `lists_of`, but nothing is worked out or kept for the other users."""
        purpose = self._served(purpose)
        if not len(known := np.unique(users[users != UNKNOWN])):
            return replace(
                self.targets(purpose), history=None, fallback=self.fallback, lack_taste=None
            ), users
        scores = self.scores_for(self.askers_of(known), purpose)
        return scores, np.where(users == UNKNOWN, UNKNOWN, known.searchsorted(users))

    def targets(self, purpose: Purpose) -> Scores:
        """The items' side of all lists for a purpose, which so share one index. Its askers mean nothing."""
        if self.blend is None:
            return self.scores
        if purpose not in self._targets:
            sample = self.askers_of(np.arange(0, len(self.users), 1 + len(self.users) // _SAMPLED_USERS))
            self._targets[purpose] = self._blended(sample, purpose).scores()
        return self._targets[purpose]

    def scores_for(self, askers: Askers, purpose: Purpose) -> Scores:
        blended, targets = self._blended(askers, purpose), self.targets(purpose)
        scores = self._asked_by(askers, replace(blended.against(targets), history=barred(askers, purpose)))
        if self.blend is None:
            scores = replace(scores, history=None if purpose.has_repeats else askers.history)
            scores = replace(scores, limits=self.scale if "ratings" in self.weights else UNBOUNDED)
            if scores.like and self.ratings:
                scores = replace(
                    scores, askers=Side(scores.askers.rows, *self.ratings.rows_with_variances(askers))
                )
        return self._with_live_items(scores, blended, purpose)

    def blended_scores(self, blended: Blended | None, askers: Askers, purpose: Purpose) -> Scores:
        """For other terms than the model's own, or with None for those. It looks at no other user."""
        blended = self._with_fallback(blended, askers, purpose) if blended else self._blended(askers, purpose)
        scores = blended.scores()
        return self._asked_by(askers, replace(scores, history=barred(askers, purpose)))

    def term(self, name: str, askers: Askers) -> Term:
        """For a blend. An item's neighbours and trends count as far as they can be trusted."""
        term, trust = term_of(self.signals, name, askers), self.trust
        if name == "popularity.log" and isinstance(term, PerItem) and self.fewest_users > 1:
            # Under a negative weight, an item far rarer than any that it was learned on would top every list.
            term = PerItem(term.items.clip(min=np.log1p(self.fewest_users)))
        if trust is not None and isinstance(term, SparseTerm) and term.links is not None:
            return term._replace(trust=trust)
        if trust is not None and isinstance(term, PerItem):
            usual = term.items[self.list_factors.item_counts > 0].mean()
            return PerItem(usual + trust * (term.items - usual))
        return term

    @cached_property
    def trust(self) -> Matrix | None:
        """For each item. A few events are mostly chance, and would drown what its features say."""
        signal, features = self.list_factors, self.history.features[1]
        if features is None or (regression := signal.regressions[1]) is None:
            return None
        if not any(signal_of(name) == "factors" for name in (self.blend or {}).get("later", ())):
            return None
        trust = np.ones(len(self.items), np.float32)
        trust[features.rows] = regression.trust(signal.item_counts[features.rows])
        return trust

    def are_cold(self, askers: Askers) -> NDArray[np.bool_]:
        """Whose history says nothing: no item of theirs has features, or leads via someone to another."""
        own, item_features = askers.history.picked, self.history.features[1]
        itself = 0 if askers.rows is None else (own.lengths > 1).repeat(own.lengths)
        is_telling = self.totals.linking_users[own.columns] > itself
        if item_features:
            is_telling |= item_features.describes(own.columns)
        is_cold = np.ones(len(own), bool)
        is_cold[own.owners[is_telling]] = False
        if self.tallies and askers.rows is not None:  # the factors know those whose rows were not given
            is_cold &= (askers.history.user_counts > 0) | (self.tallies.user_counts[askers.rows] == 0)
        return is_cold & ~self._have_features(askers)

    def lack_taste(self, askers: Askers) -> NDArray[np.bool_]:
        """Whose ratings are all bad, so that the picks would give more of the same, or who kept nothing."""
        history, lack = askers.history, np.zeros(askers.history.shape[0], bool)
        is_als_alone = self.primary.settings.is_als and not (self.blend or self.weights.get("popularity"))
        if not (self._like or is_als_alone):
            return lack
        if self.tallies and askers.rows is not None:
            lack = np.isin(_rows_of(askers), self.tallies.displeased)
        elif self._like:
            lack = self._like.are_displeased(history)
        elif history.weights is not None:
            lack = history.picked.lengths == 0
        return lack if self._like else lack & ~self._have_features(askers)

    @property
    def fallback_term(self) -> str:
        return next(iter((self.blend or {}).get(UNKNOWN_USER, ["popularity.log"])))

    @cached_property
    def fallback(self) -> Side:
        """What is popular, for an unknown user. Where ratings are ranked as picks, only likes count."""
        return Side(self._fallback_scores())

    @property
    def totals(self) -> ItemTotals:
        return self._totals

    @property
    def addends_of_totals(self) -> tuple[Addends, Addends]:
        linking = linking_users if self.blend is not None else nothing
        return linking, partial(popularity, self._like, self.fallback_term, self.history.timeline)

    def item_vectors(self, items: Rows) -> Matrix:
        """The factors by which items are alike, which leaves out any biases."""
        signal = self.list_factors
        return signal.sides[1][items][:, : signal.settings["factors"]]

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
        return scores.clip(*self.scale)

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

    @cached_property
    def _lists(self) -> dict[Purpose, Scores]:
        return {}

    @cached_property
    def _targets(self) -> dict[Purpose, Scores]:
        return {}

    @property
    def _like(self) -> Like | None:
        return self.implicit_model.like if self.implicit_model else None

    def _served(self, purpose: Purpose) -> Purpose:
        return NO_HISTORY if self.tallies and self.blend else purpose

    def _have_features(self, askers: Askers) -> NDArray[np.bool_]:
        if not (features := self.history.features[0]) or askers.rows is None:
            return np.zeros(askers.history.shape[0], bool)
        return features.describes(_rows_of(askers))

    def _asked_by(self, askers: Askers, scores: Scores) -> Scores:
        lack_taste = self.lack_taste(askers)
        return replace(scores, fallback=self.fallback, lack_taste=lack_taste if lack_taste.any() else None)

    def _blended(self, askers: Askers, purpose: Purpose) -> Blended:
        if self.blend is None:
            return Blended(dense_parts(self._terms(askers), self.weights), [])
        weights = purpose.weights_in(self.blend)
        blended = Blended.of(
            {name: self.term(name, askers) for name in weights}, weights, askers.history.shape
        )
        return self._with_fallback(blended, askers, purpose)

    def _with_fallback(self, blended: Blended, askers: Askers, purpose: Purpose) -> Blended:
        own = askers.history.picked if purpose.has_repeats else None
        return blended.with_fallback(self.are_cold(askers), self.fallback, own)

    def _with_live_items(self, scores: Scores, blended: Blended, purpose: Purpose) -> Scores:
        return scores

    def _terms(self, askers: Askers) -> dict[str, Term]:
        return {name: term_of(self.signals, name, askers) for name in self.weights}

    def _fallback_scores(self) -> Matrix:
        if self._like is None and not self.fallback_term.startswith("trending"):
            return self.baseline.item_scores
        return np.asarray(self.totals.popularity / len(self.users), np.float32)[:, None]

    @cached_property
    def _totals(self) -> ItemTotals:
        if self.tallies is None:
            return ItemTotals(*(item_totals(self.history, addends) for addends in self.addends_of_totals))
        return ItemTotals.tallied(self.tallies, self.fallback_term)

    def _similarity(self, side: int) -> Similarity:
        signal, counts = self.list_factors, self._damped_by(self.statistics.counts[side], side)
        return Similarity.of(signal.factors.sides[side], signal.settings["factors"], counts)

    def _damped_by(self, counts: Rows, side: int) -> Rows:
        """Features count as one rating."""
        return counts.clip(min=1) if self.history.features[side] else counts


def _rows_of(askers: Askers) -> Rows:
    assert askers.rows is not None
    return np.arange(askers.history.shape[0]) if isinstance(askers.rows, slice) else askers.rows
