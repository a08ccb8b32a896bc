"""To and from LibMF's model files, in which an id is a row number."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dpmf._data.ids import IdIndex
from dpmf._data.interactions import Interactions
from dpmf._data.training_rows import LocalRows
from dpmf._native import FactorModel
from dpmf._ranking.model import Model
from dpmf._ranking.scores import UNBOUNDED
from dpmf._settings.settings import Settings
from dpmf._signals.baseline import Baseline, Damping
from dpmf._signals.factors import ImplicitModel
from dpmf._signals.popularity import Popularity
from dpmf._signals.ratings import RatingModel
from dpmf._signals.signal import Matrix, Signal
from dpmf._storage.streams import ForwardWriter, PathOrFile, binary_file, is_path, name_of

_MOST_EMPTY_ROWS = 5_000_000


def write(path: PathOrFile, model: Model, *, renumber: bool) -> None:
    factors = model.predictor
    if not renumber:
        factors = replace(factors, P=_at_ids(factors.P, model.users), Q=_at_ids(factors.Q, model.items))
    if is_path(path):
        factors.save(Path(path).expanduser())
        return
    with ForwardWriter(binary_file(path, "write")) as file, tempfile.TemporaryDirectory() as folder:
        factors.save(Path(folder, "model"))
        with Path(folder, "model").open("rb") as saved:
            shutil.copyfileobj(saved, file)


def _load(path: PathOrFile) -> FactorModel:
    if is_path(path):
        return FactorModel.load(Path(path).expanduser())
    with tempfile.NamedTemporaryFile() as copy:  # the native reader takes only paths
        shutil.copyfileobj(binary_file(path, "read"), copy)
        copy.flush()
        try:
            return FactorModel.load(copy.name)
        except ValueError as error:
            raise ValueError(f"{name_of(path)}, read through a copy: {error}") from None


def _at_ids(rows: Matrix, index: IdIndex) -> Matrix:
    highest = len(index) + _MOST_EMPTY_ROWS
    numbers = index.as_integers()
    for id_, number in zip(index.labels, numbers, strict=True):
        if number is None or not 0 <= number <= highest:
            raise ValueError(
                f"LibMF's ids are row numbers, and {index.role} {id_!r} is not one from 0 to {highest:,}: "
                "pass renumber=True, and row r will be users_[r] or items_[r]"
            )
    places = np.array(numbers, dtype=np.intp)
    at_ids = np.full((places.max() + 1, rows.shape[1]), np.nan, dtype=np.float32)
    at_ids[places] = rows
    return at_ids


def read(path: PathOrFile, ratings: Any, defaults: Mapping[str, Any]) -> Model:
    model = _load(path)
    user_ids, item_ids = (np.flatnonzero(~np.isnan(rows[:, 0])) for rows in (model.P, model.Q))
    if not (len(user_ids) and len(item_ids)):
        raise ValueError(f"{name_of(path)} has no trained rows")
    users, items = IdIndex(pd.Index(user_ids), "user"), IdIndex(pd.Index(item_ids), "item")
    factors = replace(model, P=model.P[user_ids], Q=model.Q[item_ids])
    width = factors.P.shape[1]
    biased = width > 2 and bool(np.all(factors.P[:, -1] == 1) and np.all(factors.Q[:, -2] == 1))
    shape = {"factors": width - 2 * biased, "model": "bias" if biased else "funk", "loss": model.loss}
    settings = Settings.of({**defaults, **shape, "prune_adaptive": False})
    if ratings is None:
        nothing = np.empty(0, np.int32)
        values = None if settings.loss.learns == "events" else nothing
        interactions = Interactions.of((users, items), nothing, nothing, values)
        baseline = _average_scores(factors)
    else:
        interactions = LocalRows(ratings, known=(users, items)).as_interactions(settings.loss)
        if unknown := np.count_nonzero(
            (interactions.users >= len(users)) | (interactions.items >= len(items))
        ):
            raise ValueError(
                f"{unknown:,} rating(s) have an id that the model lacks: pass those it was trained on"
            )
        baseline = Baseline.of(interactions, Damping())
    return _model_of(factors, settings, interactions, baseline)


def _model_of(factors: FactorModel, settings: Settings, history: Interactions, baseline: Baseline) -> Model:
    if history.are_events:
        implicit = ImplicitModel(data=history, factors=factors, settings=settings)
        signals: dict[str, Signal] = {"factors": implicit, "popularity": Popularity(baseline)}
        return Model(history, signals, {"factors": 1.0}, len(history))
    limits = history.limits if len(history) else UNBOUNDED
    ratings = RatingModel(data=history, factors=factors, settings=settings, baseline=baseline, limits=limits)
    return Model(history, {"ratings": ratings}, {"ratings": 1.0}, len(history))


def _average_scores(factors: FactorModel) -> Baseline:
    """With no ratings to take biases from, an unknown id is taken to be the average one."""
    user, item = factors.P.mean(axis=0, dtype=np.float64), factors.Q.mean(axis=0, dtype=np.float64)
    return Baseline(factors.mean, factors.P @ item - factors.mean, factors.Q @ user - factors.mean)
