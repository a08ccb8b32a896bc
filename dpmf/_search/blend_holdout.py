"""Learns a blend's weights from a model that was trained without a hold-out, and measures its lists there."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._data.interactions import Interactions
from dpmf._data.patched import Patched
from dpmf._evaluation.baselines import simple_lists
from dpmf._evaluation.intervals import Figure
from dpmf._evaluation.metrics import Hits
from dpmf._native import FactorModel, RowLists, bonuses
from dpmf._ranking.blend import (
    UNKNOWN_USER,
    Blended,
    Purpose,
    Weights,
    priors_of,
    signal_of,
    term_of,
    usual_weights,
    without_zeros,
)
from dpmf._ranking.model import Model
from dpmf._ranking.rank import Query, Ranking, rank
from dpmf._search.holdout import REPORTED_PLACES
from dpmf._search.sgd_guess import rounded
from dpmf._search.softmax import Candidates, SoftmaxRegression
from dpmf._signals import SIGNALS
from dpmf._signals.askers import Askers
from dpmf._signals.signal import Dense, PerItem, Term

_CANDIDATES = 60
_MOST_ROUNDS, _MOST_OUTSIDE = 3, 0.1
_FEWEST_TO_REPEAT = 50  # users with a hit. Fewer leave the weights near the usual ones
_MOST_TO_LEARN_FROM, _MOST_FOR_SIMILAR = 8_000, 1_000
_SHARES_OF_NEIGHBOURS = (0.5, 0.9)


class _SimpleList(NamedTuple):
    name: str
    weights: Weights
    ndcg: Figure


class BlendHoldout:
    def __init__(
        self,
        model: Model,
        askers: Askers,
        relevant: Interactions,
        offered: Collection[str],
        lowest_weights: Weights,
        threads: int | None,
    ) -> None:
        """The lists may use the signals that are `offered`. The model also has those of the simple lists.

        `relevant` numbers the askers from 0. No learned weight falls below its entry in `lowest_weights`.
        """
        self._model, self._offered, self._threads = model, offered, threads
        self._askers, self._relevant = askers, relevant
        own = self._askers.history
        self._new = self._relevant[~own.has_pairs(*self._relevant.sides)]
        self._items = np.flatnonzero(model.statistics.item_counts)  # no list could have the others yet
        self._lowest_weights = lowest_weights
        self._has_times = model.history.timeline is not None
        self._simple: dict[bool, list[_SimpleList]] = {}
        self._terms: dict[str, Term] = {}

    def count_for(self, purpose: Purpose) -> int:
        """The held-out pairs that set this purpose apart: those that are repeats, or those that are new."""
        return len(self._relevant) - len(self._new) if purpose.has_repeats else len(self._new)

    def most_popular(self) -> Weights:
        """The best of the lists that are the same for everyone."""
        return max(self._simple_lists(Purpose()), key=lambda simple: simple.ndcg.value).weights

    def set_fallback(self, weights: Weights | None) -> None:
        """A held-out user whose history says nothing gets the same."""
        self._model = replace(self._model, blend={UNKNOWN_USER: weights} if weights else {})

    def choose(self, purpose: Purpose, given: Weights | None) -> tuple[Weights, dict[str, Any]]:
        """Weights and their report. A simple list of the offered signals replaces a blend that it beats.

        The report is a little optimistic, as the same rows chose the weights.
        """
        weights, ndcg = (given, self._ndcg(given, purpose)) if given else self._learn(purpose)
        for simple in () if given else self._simple_lists(purpose):
            if simple.ndcg.value > ndcg.value and all(
                signal_of(name) in self._offered for name in simple.weights
            ):
                weights, ndcg = simple.weights, simple.ndcg
        best = max(self._simple_lists(purpose), key=lambda simple: simple.ndcg.value)
        low, high = ndcg.minus(best.ndcg).interval(-1)
        figures = {"model": ndcg.value, "baseline": best.ndcg.value, "ratings": len(self._wanted(purpose))}
        gain = {"baseline_name": best.name, "gain_low": low, "gain_high": high}
        return weights, {"metric": f"ndcg@{REPORTED_PLACES}", **figures, **gain}

    def share_of_neighbours(self) -> float:
        """For `similar_items`: the one with which an item of a user best leads to their held-out ones.

        It is 0 unless the gain is beyond chance.
        """
        own = self._askers.items
        users = np.flatnonzero(own.lengths * self._new.user_counts)
        users = users[:: 1 + len(users) // _MOST_FOR_SIMILAR]
        items = own.columns[own.starts[users] + users % own.lengths[users]].astype(np.intp)
        had = RowLists(own.columns, own.starts[users], own.starts[users + 1])
        query = Query(items, REPORTED_PLACES, None, had, self._threads)

        def ndcg(share: float) -> Figure:
            found = self._model.similar_items.with_neighbours(self._model.close_items, share).nearest(query)
            return _ndcg_of(found._replace(lists=users[found.lists]), self._new)

        if not len(users):
            return 0.0
        plain = ndcg(0.0)
        gains = {share: ndcg(share).minus(plain).interval(-1)[0] for share in _SHARES_OF_NEIGHBOURS}
        return max(gains, key=gains.__getitem__) if max(gains.values()) > 0 else 0.0

    def _simple_lists(self, purpose: Purpose) -> list[_SimpleList]:
        if purpose.has_repeats not in self._simple:
            self._simple[purpose.has_repeats] = [
                _SimpleList(name, weights, self._ndcg(weights, purpose))
                for name, weights in simple_lists(has_times=self._has_times, has_repeats=purpose.has_repeats)
            ]
        return self._simple[purpose.has_repeats]

    def _learn(self, purpose: Purpose) -> tuple[Weights, Figure]:
        """The regression sees only candidates, and may come to favour items that are not among them.

        If it does, the lists that it makes join the candidates, and it starts again.
        """
        usual = usual_weights(self._offered, purpose, has_times=self._has_times)
        wanted, priors, weights = self._wanted(purpose), priors_of(SIGNALS), without_zeros(usual)
        users = np.flatnonzero(wanted.user_counts)
        found = self._lists(
            weights,
            purpose,
            users[:: 1 + (len(users) - 1) // _MOST_TO_LEARN_FROM],
            _CANDIDATES,
            skip_cold=True,
        )
        pairs = Interactions.of(wanted.ids, found.lists, found.targets)
        # A random hold-out rewards rare items more than the future does, so without times none is below 0.
        is_signed = np.array([priors[name].is_signed and self._has_times for name in usual])
        signals = np.array([signal_of(name) for name in usual])
        for turn in range(1, _MOST_ROUNDS + 1):
            if candidates := self._candidates(pairs, list(usual), wanted):
                regression = SoftmaxRegression(candidates, np.array([*usual.values()]), is_signed)
                regression.drop_idle([signals == signal for signal in np.unique(signals)])
                weights = (
                    without_zeros(dict(zip(usual, map(rounded, regression.weights), strict=True))) or weights
                )
            weights = {**weights} | {
                name: max(least, weights.get(name, 0)) for name, least in self._lowest_weights.items()
            }
            found = self._lists(weights, purpose, users, REPORTED_PLACES)
            if not candidates or len(candidates.is_hit) < _FEWEST_TO_REPEAT or turn == _MOST_ROUNDS:
                break
            is_inside = pairs.has_pairs(found.lists, found.targets)[pairs.user_counts[found.lists] > 0]
            if is_inside.mean() >= 1 - _MOST_OUTSIDE:
                break
            more = self._lists(weights, purpose, np.flatnonzero(pairs.user_counts), _CANDIDATES // 2)
            pairs = pairs.updated(Interactions.of(pairs.ids, more.lists, more.targets))
        return weights, _ndcg_of(found, wanted)

    def _candidates(self, pairs: Interactions, names: list[str], wanted: Interactions) -> Candidates | None:
        """The pairs with their terms. A user with no hit among them teaches nothing."""
        is_hit = wanted.has_pairs(*pairs.sides)
        if not is_hit.any():
            return None
        is_kept = np.isin(pairs.users, pairs.users[is_hit], kind="table")
        kept = pairs[is_kept]
        lengths = kept.user_counts[kept.user_counts > 0]
        is_real = np.arange(lengths.max()) < lengths[:, None]
        values, hits = np.zeros((len(names), *is_real.shape), np.float32), np.zeros(is_real.shape, bool)
        for of_term, name in zip(values, names, strict=True):
            of_term[is_real] = self._values(name, *kept.sides)
        hits[is_real] = is_hit[is_kept]
        return Candidates(values, hits, is_real)

    def _values(self, name: str, users: NDArray[Any], items: NDArray[Any]) -> NDArray[Any]:
        """A term of each of these pairs, which are in order of user."""
        term = self._term(name)
        if isinstance(term, Dense):
            return FactorModel(0, term.users, Patched.of(term.items).base, 0.0).predict(users, items)
        if isinstance(term, PerItem):
            return np.asarray(term.items[items])
        everyone = np.arange(len(term.sources))
        return bonuses([term], RowLists.grouped(users.astype(np.int32), items, everyone), self._threads)

    def _ndcg(self, weights: Weights, purpose: Purpose) -> Figure:
        wanted = self._wanted(purpose)
        found = self._lists(weights, purpose, np.flatnonzero(wanted.user_counts), REPORTED_PLACES)
        return _ndcg_of(found, wanted)

    def _lists(
        self, weights: Weights, purpose: Purpose, users: NDArray[Any], n: int, skip_cold: bool = False
    ) -> Ranking:
        """Each list has the number of its user."""
        terms = {name: self._term(name) for name in weights}
        blended = Blended.of(terms, weights, self._askers.history.shape)
        scores = self._model.blended_scores(blended, self._askers, purpose)
        if skip_cold:
            users = users[~(self._model.are_cold(self._askers) | self._model.lack_taste(self._askers))[users]]
        found = rank(scores, Query(users, n, self._items, threads=self._threads))
        return found._replace(lists=users[found.lists])

    def _term(self, name: str) -> Term:
        if name not in self._terms:
            self._terms[name] = term_of(self._model.signals, name, self._askers)
        return self._terms[name]

    def _wanted(self, purpose: Purpose) -> Interactions:
        return self._relevant if purpose.has_repeats else self._new


def _ndcg_of(found: Ranking, wanted: Interactions) -> Figure:
    return Figure.mean(Hits.of_rows(wanted, found.lists, found.targets, REPORTED_PLACES).by_user("ndcg"))
