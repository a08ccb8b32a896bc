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


def by_own_item(model: Model, user: int, item: int, purpose: Purpose) -> pd.Series[float]:
    """By the row of each of the user's items, largest first."""
    asker, totals = model.askers.only(np.array([user])), np.zeros(len(model.items))
    gets_fallback = _gets_fallback(model, asker, purpose)
    for name, weight in _weights(model, asker, (user, item), purpose, gets_fallback=gets_fallback).items():
        signal, _, term = name.partition(".")
        if part := model.signals[signal].contributions(term, asker, model.signals, item):
            np.add.at(totals, part.items, weight * part.values)
    own = np.unique(asker.history.items)
    return pd.Series(totals[own], own).sort_values(ascending=False, kind="stable")


def by_signal(model: Model, user: int, item: int, purpose: Purpose) -> pd.Series[float]:
    """By each signal's name, largest first. They add up to the score, before any clipping."""
    asker, totals = model.askers.only(np.array([user])), defaultdict[str, float](float)
    gets_fallback = _gets_fallback(model, asker, purpose)
    for name, weight in _weights(model, asker, (user, item), purpose, gets_fallback=gets_fallback).items():
        totals[signal_of(name)] += weight * _value(term_of(model.signals, name, asker), item)
    if gets_fallback:
        totals[signal_of(model.fallback_term)] += float(model.fallback.rows[item, 0])
        if purpose.has_repeats:  # the item is their own
            totals["repeats"] += LEAD_OF_OWN
    return pd.Series(totals, dtype=np.float64).sort_values(ascending=False, kind="stable")


def _weights(
    model: Model, asker: Askers, pair: tuple[int, int], purpose: Purpose, *, gets_fallback: bool
) -> Weights:
    if model.blend is None:
        like = model.like.of_pair(model.ratings.factors, *pair) if model.ratings and model.like else 1
        return {name: weight * like for name, weight in model.weights.items()}
    weights = purpose.weights_in(model.blend)
    if not gets_fallback:
        return weights
    return {
        name: weights[name] for name in weights if isinstance(term_of(model.signals, name, asker), SparseTerm)
    }


def _gets_fallback(model: Model, asker: Askers, purpose: Purpose) -> bool:
    if model.blend is None or not model.are_cold(asker)[0]:
        return False
    return Blended.for_askers(model.signals, purpose.weights_in(model.blend), asker).is_personal


def _value(term: Term, item: int) -> float:
    if isinstance(term, Dense):
        return float(term.users[0].astype(np.float64) @ term.items[item])
    if isinstance(term, PerItem):
        return float(term.items[item])
    return float(bonuses([term], RowLists.shared(np.array([item]), 1), 1)[0])
