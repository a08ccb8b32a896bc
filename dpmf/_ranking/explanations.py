"""Where a score comes from: the user's own items, or the signals."""

from __future__ import annotations

import numpy as np
import pandas as pd

from dpmf._native import RowLists, bonuses
from dpmf._ranking.blend import Purpose, Weights, signal_of, term_of
from dpmf._ranking.model import Model
from dpmf._signals.askers import Askers
from dpmf._signals.signal import Dense, PerItem


def by_own_item(model: Model, user: int, item: int, purpose: Purpose) -> pd.Series[float]:
    """By the row of each of the user's items, largest first."""
    asker = model.askers.only(np.array([user]))
    totals = np.zeros(len(model.items))
    for name, weight in _weights(model, user, item, purpose).items():
        signal, _, term = name.partition(".")
        if part := model.signals[signal].contributions(term, asker, model.signals, item):
            np.add.at(totals, part.items, weight * part.values)
    own = np.unique(asker.history.items)
    return pd.Series(totals[own], own).sort_values(ascending=False, kind="stable")


def by_signal(model: Model, user: int, item: int, purpose: Purpose) -> pd.Series[float]:
    """By each signal's name, largest first. They add up to the score, before any clipping."""
    if model.lists(purpose).are_cold(np.array([user]))[0]:
        return pd.Series({signal_of(model.fallback_term): float(model.fallback.rows[item, 0])})
    asker, totals = model.askers.only(np.array([user])), dict[str, float]()
    for name, weight in _weights(model, user, item, purpose).items():
        totals[signal_of(name)] = totals.get(signal_of(name), 0.0) + weight * _value(model, name, asker, item)
    return pd.Series(totals, dtype=np.float64).sort_values(ascending=False, kind="stable")


def _weights(model: Model, user: int, item: int, purpose: Purpose) -> Weights:
    if model.blend:
        return {} if model.lists(purpose).are_cold(np.array([user]))[0] else purpose.weights_in(model.blend)
    like = model.like.of_pair(model.ratings.factors, user, item) if model.ratings and model.like else 1
    return {name: weight * like for name, weight in model.weights.items()}


def _value(model: Model, name: str, asker: Askers, item: int) -> float:
    term = term_of(model.signals, name, asker)
    if isinstance(term, Dense):
        return float(term.users[0].astype(np.float64) @ term.items[item])
    if isinstance(term, PerItem):
        return float(term.items[item])
    return float(bonuses([term], RowLists.shared(np.array([item]), 1), 1)[0])
