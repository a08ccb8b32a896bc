"""Scores as a weighted sum of the terms of several signals, with a set of weights for each kind of list."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._data.interactions import Interactions
from dpmf._data.patched import Patched
from dpmf._native import SparseRows, SparseTerm
from dpmf._ranking.scores import Scores, Side
from dpmf._signals import SIGNALS, WITHOUT_HISTORY
from dpmf._signals.askers import Askers
from dpmf._signals.signal import Dense, Matrix, PerItem, Prior, Signals, Term

Weights = Mapping[str, float]  # by "signal.term"
Blend = Mapping[str, Weights]  # by the name of a `Purpose`, or SIMILAR or UNKNOWN_USER

SIMILAR, UNKNOWN_USER = "similar", "unknown"
LEAD_OF_OWN = 100.0  # what a cold asker's own items gain
_LARGEST_WEIGHT = 1e6


class Purpose(NamedTuple):
    """What a list is for."""

    when: Literal["later", "next", "without_history"] = "later"
    has_repeats: bool = False

    @property
    def name(self) -> str:
        return self.when + "_with_repeats" * self.has_repeats

    def weights_in(self, blend: Blend) -> Weights:
        """Where nothing was learned for this purpose, the nearest one serves."""
        nearest = self, Purpose(self.when), Purpose(has_repeats=self.has_repeats), Purpose()
        return next(blend[purpose.name] for purpose in nearest if purpose.name in blend)


PURPOSES = [Purpose(when, has_repeats) for when in ("later", "next") for has_repeats in (False, True)]
# A model from a cluster has these weights for the users whose rows it is not given.
NO_HISTORY = Purpose("without_history")


def priors_of(signals: Collection[str]) -> dict[str, Prior]:
    return {f"{signal}.{name}": prior for signal in signals for name, prior in SIGNALS[signal].TERMS.items()}


def usual_weights(signals: Collection[str], purpose: Purpose, *, has_times: bool) -> dict[str, float]:
    """Has every term that such lists may use, also those whose usual weight is 0."""
    if purpose == NO_HISTORY:
        signals, purpose = [name for name in signals if name in WITHOUT_HISTORY], Purpose()
    weights = {
        name: weight
        for name, prior in priors_of(signals).items()
        if (weight := getattr(prior, purpose.when) if has_times else prior.timeless) is not None
        if purpose.has_repeats or not prior.is_for_repeats
    }
    return weights if any(weights.values()) else weights | {"popularity.log": 1.0}


def without_zeros(weights: Weights) -> Weights:
    return {name: weight for name, weight in weights.items() if weight}


def signals_in(blend: Blend) -> list[str]:
    used = {signal_of(name) for weights in blend.values() for name in weights}
    return [signal for signal in SIGNALS if signal in used]


def checked_blend(given: object) -> Blend:
    """A copy in plain types. It raises ValueError for what no fit would give."""
    terms = priors_of(SIGNALS).keys()
    popular = {name for name in terms if signal_of(name) in ("popularity", "trending")}
    allowed = {purpose.name: terms for purpose in [*PURPOSES, NO_HISTORY]} | {
        SIMILAR: {"close_items.all"},
        UNKNOWN_USER: popular,
    }
    if not (isinstance(given, Mapping) and Purpose().name in given and given.keys() <= allowed.keys()):
        raise ValueError(f"the weights must be a dict with 'later', and any of {', '.join(allowed)}")
    for name, weights in given.items():
        if not (isinstance(weights, Mapping) and weights and weights.keys() <= allowed[name]):
            raise ValueError(
                f"the weights for {name!r} must be a dict with some of {', '.join(sorted(allowed[name]))}"
            )
        for term, weight in weights.items():
            low, high = (0, 1) if name == SIMILAR else (-_LARGEST_WEIGHT, _LARGEST_WEIGHT)
            if not (isinstance(weight, Real) and low <= float(weight) <= high):
                raise ValueError(f"the weight of {term} must lie from {low:g} to {high:g}, got {weight!r}")
    return {
        name: {term: float(weight) for term, weight in weights.items()} for name, weights in given.items()
    }


def signal_of(term: str) -> str:
    return term.partition(".")[0]


def term_of(signals: Signals, name: str, askers: Askers) -> Term:
    signal, _, own_name = name.partition(".")
    return signals[signal].term(own_name, askers, signals)


def barred(askers: Askers, purpose: Purpose) -> Interactions:
    """The pairs that a blend never lists. Goods that were all returned are not offered again."""
    history = askers.history
    if not purpose.has_repeats:
        return history
    return history[:0] if history.weights is None else history[history.weights <= 0]


@dataclass(frozen=True)
class Blended:
    """Weighted terms. The dense ones go side by side, and those per item into one more column.

    That makes one dot product, to which the native search adds the sparse terms.
    """

    dense: list[Dense]  # one for each distinct matrix of items, with the weights on the users' side
    sparse: list[SparseTerm]

    @classmethod
    def of(cls, terms: Mapping[str, Term], weights: Weights, shape: tuple[int, int]) -> Blended:
        dense: dict[int, Dense] = {}
        sparse, per_item = [], np.zeros(shape[1])
        for name in sorted(terms):  # the order of a sum counts in its last bits
            term, weight = terms[name], weights[name]
            if isinstance(term, Dense):
                before = dense[id(term.items)].users if id(term.items) in dense else 0
                dense[id(term.items)] = Dense(before + np.float32(weight) * term.users, term.items)
            elif isinstance(term, PerItem):
                per_item += weight * term.items
            else:
                sparse.append(term._replace(weight=weight))
        column = Dense(np.ones((shape[0], 1), np.float32), per_item.astype(np.float32)[:, None])
        return cls([*dense.values(), column], sparse)

    @classmethod
    def for_askers(cls, signals: Signals, weights: Weights, askers: Askers) -> Blended:
        terms = {name: term_of(signals, name, askers) for name in weights}
        return cls.of(terms, weights, askers.history.shape)

    @property
    def is_personal(self) -> bool:
        return len(self.dense) > 1 or bool(self.sparse)

    def with_fallback(self, is_cold: NDArray[np.bool_], fallback: Side, own: SparseRows | None) -> Blended:
        """Cold askers get these scores for the dense terms. Their sparse ones name only their own items.

        Given every asker's `own` items, those of the cold ones come first.
        """
        if not self.is_personal:
            return self
        flags = is_cold.astype(np.float32)[:, None]
        dense = [Dense(users * (1 - flags), items) for users, items in self.dense]
        first = [] if own is None else [own.between(own.starts[:-1], own.lengths * is_cold)]
        sparse = [*self.sparse, *(SparseTerm(items, weight=LEAD_OF_OWN) for items in first)]
        return Blended([*dense, Dense(flags, fallback.rows)], sparse)

    def scores(self) -> Scores:
        scales = tuple(map(_balance, self.dense))
        items = [
            Patched.of(part.items).whole() * scale for part, scale in zip(self.dense, scales, strict=True)
        ]
        return self.against(Scores(Side(items[0][:0]), Side(np.hstack(items)), links=[], scales=scales))

    def against(self, targets: Scores) -> Scores:
        """The scores of these askers for the targets of others, which had the same terms."""
        rows = np.hstack([part.users / scale for part, scale in zip(self.dense, targets.scales, strict=True)])
        askers = Side(rows, sources=[term.sources for term in self.sparse])
        return replace(
            targets,
            askers=askers,
            links=None if targets.links is None else [term[1:] for term in self.sparse],
        )


def _balance(term: Dense) -> float:
    """What the items' rows are multiplied by, and the users' divided by, to give both a like length.

    That tightens the bounds of the search. It is a power of 2, so it changes no bit of a score.
    """
    users, items = _sample(term.users), _sample(Patched.of(term.items).base)
    ratio = (np.square(users).sum(axis=1).mean() or 1) / (items.var(axis=0).sum() or 1)
    return float(np.exp2(np.round(np.log2(ratio) / 4).clip(-20, 20)))


def _sample(rows: Matrix) -> Matrix:
    return rows[:: 1 + len(rows) // 1000]
