"""Learns a blend's weights from a model that was trained without a hold-out, and measures its lists there."""

from __future__ import annotations

import os
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._data.interactions import Interactions
from dpmf._evaluation.baselines import simple_lists
from dpmf._evaluation.intervals import Figure
from dpmf._evaluation.metrics import Hits
from dpmf._native import FactorModel, RowLists, bonuses
from dpmf._ranking.blend import LIKE, Blended, Purpose, Weights, priors_of, signal_of, term_of, usual_weights
from dpmf._ranking.model import Model
from dpmf._ranking.rank import Query, Ranking, rank
from dpmf._search.holdout import REPORTED_PLACES
from dpmf._search.sgd_guess import rounded
from dpmf._search.softmax import Candidates, SoftmaxRegression
from dpmf._signals.signal import Dense, PerItem, Term

FEWEST_HELD_OUT = 20
_CANDIDATES = int(os.environ.get("NC", 100))
_MOST_USERS, _MOST_FOR_SIMILAR = 8_000, 1_000
_SHARES_OF_NEIGHBOURS = (0.0, 0.5, 0.9)


class Outcome(NamedTuple):
    weights: Weights
    report: dict[str, Any]
    most_popular: str  # the term of the best list that is the same for everyone


class BlendHoldout:
    def __init__(
        self, model: Model, relevant: Interactions, offered: Collection[str], threads: int | None
    ) -> None:
        """The lists may use the signals that are `offered`. The model also has those of the simple lists."""
        users = np.flatnonzero(relevant.user_counts)
        self._model, self._offered, self._threads = model, offered, threads
        self._askers, self._relevant = model.askers.only(users), relevant.only_users(users)
        own = self._askers.history
        self._new = self._relevant[~own.has_pairs(*self._relevant.sides)]
        self._items = np.flatnonzero(model.history.item_counts)  # no list could have the others yet
        self._terms: dict[str, Term] = {}

    def can_judge(self, purpose: Purpose, fewest: int) -> bool:
        return (len(self._relevant) - len(self._new) if purpose.has_repeats else len(self._new)) >= fewest

    def choose(self, purpose: Purpose, given: Weights | None = None) -> Outcome:
        """The learned weights, unless a simple list does better with the signals that are offered."""
        has_times = self._model.history.timeline is not None
        simple = [
            (name, weights, self._ndcg(weights, purpose))
            for name, weights in simple_lists(has_times=has_times, has_repeats=purpose.has_repeats)
        ]
        weights = given or self._learn(purpose, usual_weights(self._offered, purpose, has_times=has_times))
        ndcg = self._ndcg(weights, purpose)
        for _, own, figure in simple if given is None else ():
            if figure.value > ndcg.value and all(signal_of(name) in self._offered for name in own):
                weights, ndcg = own, figure
        name, _, best = max(simple, key=lambda entry: entry[2].value)
        (most_popular,) = max(
            (entry for entry in simple if len(entry[1]) == 1), key=lambda entry: entry[2].value
        )[1]
        low, high = ndcg.minus(best).interval(-1)
        figures = {"model": ndcg.value, "baseline": best.value, "ratings": len(self._wanted(purpose))}
        gain = {"baseline_name": name, "gain_low": low, "gain_high": high}
        return Outcome(weights, {"metric": f"ndcg@{REPORTED_PLACES}", **figures, **gain}, most_popular)

    def share_of_neighbours(self) -> float:
        """For `similar_items`: the one under which one of a user's items best leads to their held-out ones."""
        own = self._askers.items
        users = np.flatnonzero(own.lengths * self._new.user_counts)
        users = users[:: 1 + len(users) // _MOST_FOR_SIMILAR]
        items = own.columns[own.starts[users] + users % own.lengths[users]].astype(np.intp)
        had = RowLists(own.columns, own.starts[users], own.starts[users + 1])
        query = Query(items, REPORTED_PLACES, None, had, self._threads)

        def ndcg(share: float) -> float:
            found = self._model.similar_items.with_neighbours(self._model.close_items, share).nearest(query)
            return Hits.of_rows(self._new, users[found.lists], found.targets, REPORTED_PLACES).ndcg()

        return max(_SHARES_OF_NEIGHBOURS, key=ndcg)

    def _learn(self, purpose: Purpose, usual: Weights) -> Weights:
        names, priors = list(usual), priors_of(self._offered)
        weights = usual
        for _ in range(int(os.environ.get("RN", 1))):
            if (candidates := self._candidates(weights, names, purpose)) is None:
                break
            is_signed = np.array([priors[name].is_signed for name in names])
            regression = SoftmaxRegression(candidates, np.array([*usual.values()]), is_signed)
            signals = np.array([signal_of(name) for name in names])
            regression.drop_idle([signals == signal for signal in np.unique(signals)])
            weights = {name: rounded(w) for name, w in zip(names, regression.weights, strict=True) if w}
        return {name: weight for name, weight in weights.items() if weight} or usual

    def _candidates(self, weights: Weights, names: list[str], purpose: Purpose) -> Candidates | None:
        """The best items under these weights, with their terms. A user with no hit there teaches nothing."""
        wanted = self._wanted(purpose)
        users = np.flatnonzero(wanted.user_counts)
        found = self._lists(
            weights, purpose, users[:: 1 + (len(users) - 1) // _MOST_USERS], _CANDIDATES, warm=True
        )
        is_hit = wanted.has_pairs(found.lists, found.targets)
        if not is_hit.any():
            return None
        is_kept = np.isin(found.lists, found.lists[is_hit], kind="table")
        users, items = found.lists[is_kept], found.targets[is_kept]
        lengths = np.unique(users, return_counts=True)[1]
        is_real = np.arange(lengths.max()) < lengths[:, None]
        values, hits = np.zeros((len(names), *is_real.shape), np.float32), np.zeros(is_real.shape, bool)
        for of_term, name in zip(values, names, strict=True):
            of_term[is_real] = self._values(name, users, items)
        hits[is_real] = is_hit[is_kept]
        return Candidates(values, hits, is_real)

    def _values(self, name: str, users: NDArray[Any], items: NDArray[Any]) -> NDArray[Any]:
        """A term of each of these pairs, which are in order of user."""
        if name == LIKE:
            assert self._model.like
            assert self._model.ratings
            assert isinstance(self._askers.rows, np.ndarray)
            return self._model.like.logarithms(self._model.ratings.factors, self._askers.rows[users], items)
        term = self._term(name)
        if isinstance(term, Dense):
            return FactorModel(0, *term, 0.0).predict(users, items)
        if isinstance(term, PerItem):
            return np.asarray(term.items[items])
        everyone = np.arange(len(term.sources))
        return bonuses([term], RowLists.grouped(users.astype(np.int32), items, everyone), self._threads)

    def _ndcg(self, weights: Weights, purpose: Purpose) -> Figure:
        wanted = self._wanted(purpose)
        found = self._lists(weights, purpose, np.flatnonzero(wanted.user_counts), REPORTED_PLACES)
        return Figure.mean(Hits.of_rows(wanted, found.lists, found.targets, REPORTED_PLACES).by_user("ndcg"))

    def _lists(
        self, weights: Weights, purpose: Purpose, users: NDArray[Any], n: int, warm: bool = False
    ) -> Ranking:
        """Each list has the number of its user."""
        terms = {name: self._term(name) for name in weights if name != LIKE}
        blended = Blended.of(terms, weights, self._askers.history.shape)
        scores = self._model.blended_scores(blended, self._askers, purpose)
        if warm:
            users = users[~scores.are_cold(users)]
        found = rank(scores, Query(users, n, self._items, threads=self._threads))
        return found._replace(lists=users[found.lists])

    def _term(self, name: str) -> Term:
        if name not in self._terms:
            self._terms[name] = term_of(self._model.signals, name, self._askers)
        return self._terms[name]

    def _wanted(self, purpose: Purpose) -> Interactions:
        return self._relevant if purpose.has_repeats else self._new
