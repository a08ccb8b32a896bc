"""Adds a batch to a model: live, or once the batches add up with a refresh, a pass over the history."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from dpmf._data.interactions import Interactions
from dpmf._data.log import Backlog
from dpmf._ranking import live
from dpmf._ranking.missing_rows import lacking
from dpmf._ranking.model import Model
from dpmf._reading.event_store import deleted_in, position_in
from dpmf._search import fitting
from dpmf._search.stages import Plan
from dpmf._signals.signal import Refresh

# Of the history, before the settings are chosen again. With times, the weights are those of its latest part.
_MOST_GROWTH, _MOST_GROWTH_WITH_TIMES = 1.25, 1.05


def require_updatable(model: Model, *, features_alone: bool = False) -> None:
    if model.primary.settings["epochs"] is None:
        raise ValueError("partial_fit needs the settings of training, which a LibMF file lacks: call fit")
    if model.tallies and not features_alone:
        advice = "call fit on the old and the new rows together, or recommend_new for one new user"
        raise ValueError(lacking("partial_fit cannot add to them", advice))


def as_of_store(model: Model, table: Any) -> Model:
    """For a model that was fitted on a server's events. A table of features may still have a deleted id."""
    if any(model.history.features) and any(deleted := deleted_in(table)):
        users, items = (
            np.flatnonzero(ids.labels.astype(str).isin(gone))
            for ids, gone in zip(model.history.ids, deleted, strict=True)
        )
        model = live.without(model, users, items)
    return replace(model, store_position=position) if (position := position_in(table)) else model


def updated(model: Model, batch: Interactions, plan: Plan) -> Model:
    if not len(batch):  # every amount was 0
        return model
    return _refreshed(model, batch, plan) if live.is_due(model, len(batch)) else live.with_batch(model, batch)


def _refreshed(model: Model, batch: Interactions, plan: Plan) -> Model:
    change = live.change_of(model, batch)
    history = change.new.whole
    if history.timeline is not None:
        history = replace(history, timeline=replace(history.timeline, held_marks=None))
    if (
        len(history)
        > (_MOST_GROWTH if history.timeline is None else _MOST_GROWTH_WITH_TIMES) * model.fitted_count
    ):
        fitted = fitting.fit(plan, history if plan.uses_times else replace(history, timeline=None))
        return replace(fitted, store_position=model.store_position)
    refresh = Refresh(change, history, model.backlog.extended(batch), plan.loop)
    signals = {name: signal.refreshed(refresh) for name, signal in model.signals.items()}
    return replace(live.base_of(model), history=history, signals=signals, backlog=Backlog())
