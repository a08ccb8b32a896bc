"""Where a score comes from: the user's own items, or the signals."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
import pandas as pd

from dpmf._native import RowLists, SparseTerm, bonuses
from dpmf._ranking.blend import LEAD_OF_OWN, Blended, Purpose, Weights, signal_of, term_of
from dpmf._ranking.model import Model
from dpmf._signals.askers import Askers
from dpmf._signals.signal import Dense, PerItem, Term


def by_own_item(model: Model, asker: Askers, item: int, purpose: Purpose) -> pd.Series[float]:
    """By the row of each of the asker's items, largest first."""
    own = np.unique(asker.history.items)
    if model.lack_taste(asker)[0]:
        return pd.Series(0.0, own)
    totals, gets_fallback = np.zeros(len(own)), _gets_fallback(model, asker, purpose)
    for name, weight in _weights(model, asker, item, purpose, gets_fallback=gets_fallback).items():
        signal, _, term = name.partition(".")
        if part := model.signals[signal].contributions(term, asker, model.signals, item):
            np.add.at(
                totals, own.searchsorted(part.items), weight * _trust(model, name, asker, item) * part.values
            )
    return pd.Series(totals, own).sort_values(ascending=False, kind="stable")


def by_signal(model: Model, asker: Askers, item: int, purpose: Purpose) -> pd.Series[float]:
    """By each signal's name, largest first. They add up to the score, before any clipping."""
    if model.lack_taste(asker)[0]:
        return pd.Series({signal_of(model.fallback_term): float(model.fallback.rows[item, 0])})
    totals, gets_fallback = defaultdict[str, float](float), _gets_fallback(model, asker, purpose)
    for name, weight in _weights(model, asker, item, purpose, gets_fallback=gets_fallback).items():
        totals[signal_of(name)] += weight * _value(model.term(name, asker), item)
    if gets_fallback:
        totals[signal_of(model.fallback_term)] += float(model.fallback.rows[item, 0])
        if purpose.has_repeats:  # the item is their own
            totals["repeats"] += LEAD_OF_OWN
    return pd.Series(totals, dtype=np.float64).sort_values(ascending=False, kind="stable")


def _weights(model: Model, asker: Askers, item: int, purpose: Purpose, *, gets_fallback: bool) -> Weights:
    if model.blend is None:
        like = 1.0
        if (ratings := model.ratings) and model.like:
            rows, own = ratings.rows_with_variances(asker)
            variance = (
                float(own[0]) + float(ratings.variances.items[item])
                if ratings.variances and own is not None
                else 0
            )
            like = model.like.probability(_value(Dense(rows, ratings.sides[1]), item), variance)
        return {name: weight * like for name, weight in model.weights.items()}
    weights = purpose.weights_in(model.blend)
    if not gets_fallback:
        return weights
    return {
        name: weights[name] for name in weights if isinstance(term_of(model.signals, name, asker), SparseTerm)
    }


def _trust(model: Model, name: str, asker: Askers, item: int) -> float:
    trust = None if model.trust is None else getattr(model.term(name, asker), "trust", None)
    return 1.0 if trust is None else float(trust[item])


def _gets_fallback(model: Model, asker: Askers, purpose: Purpose) -> bool:
    if model.blend is None or not model.are_cold(asker)[0]:
        return False
    return Blended.for_askers(model.signals, purpose.weights_in(model.blend), asker).is_personal


def _value(term: Term, item: int) -> float:
    if isinstance(term, Dense):
        return float(np.sum(term.users.astype(np.float64) * term.items[np.array([item])]))
    if isinstance(term, PerItem):
        return float(term.items[item])
    return float(bonuses([term], RowLists.shared(np.array([item]), 1), 1)[0])
