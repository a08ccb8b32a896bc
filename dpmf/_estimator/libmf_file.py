"""To and from LibMF's model files, in which an id is a row number."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dpmf._estimator.baseline import Baseline, Damping
from dpmf._estimator.fitted import Fitted
from dpmf._estimator.fitting import baseline_of, limits_of
from dpmf._estimator.ids import UNKNOWN, IdIndex
from dpmf._estimator.inputs import Table
from dpmf._estimator.losses import Loss
from dpmf._estimator.ratings import Ratings
from dpmf._estimator.scorer import UNBOUNDED, Matrix, Scorer
from dpmf._estimator.settings import Settings
from dpmf._estimator.trainer import HISTORY_COLUMNS
from dpmf._native import FactorModel

_MOST_EMPTY_ROWS = 5_000_000


def write(path: str | os.PathLike[str], fitted: Fitted, *, renumber: bool) -> None:
    factors = fitted.scorer.factors
    if not renumber:
        factors = replace(factors, P=_at_ids(factors.P, fitted.users), Q=_at_ids(factors.Q, fitted.items))
    factors.save(Path(path).expanduser())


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
    spread = np.full((places.max() + 1, rows.shape[1]), np.nan, dtype=np.float32)
    spread[places] = rows
    return spread


def read(path: str | os.PathLike[str], table: Table | None, defaults: Mapping[str, Any]) -> Fitted:
    model = FactorModel.load(Path(path).expanduser())
    user_ids, item_ids = (np.flatnonzero(~np.isnan(rows[:, 0])) for rows in (model.P, model.Q))
    if not (len(user_ids) and len(item_ids)):
        raise ValueError(f"{path} has no trained rows")
    users, items = IdIndex(pd.Index(user_ids), "user"), IdIndex(pd.Index(item_ids), "item")
    factors = replace(model, P=model.P[user_ids], Q=model.Q[item_ids])
    width = factors.P.shape[1]
    biased = width > 2 and bool(np.all(factors.P[:, -1] == 1) and np.all(factors.Q[:, -2] == 1))
    shape = {"factors": width - 2 * biased, "model": "bias" if biased else "funk", "loss": model.loss}
    settings = Settings.of({**defaults, **shape, "prune_adaptive": False})
    if table is None:
        nothing = np.empty(0, np.int32)
        ratings = Ratings.of(nothing, nothing, None, (len(users), len(items)))
        scorer = Scorer(factors, _average_scores(factors), UNBOUNDED)
    else:
        ratings = _numbered(table, users, items, settings.loss)
        scorer = Scorer(
            factors, baseline_of(ratings, settings.loss, Damping()), limits_of(ratings, settings.loss)
        )
    history = pd.DataFrame(columns=HISTORY_COLUMNS, dtype=np.float64).astype({"epoch": np.int64})
    return Fitted(users, items, ratings, scorer, settings, history, None, len(ratings))


def _numbered(table: Table, users: IdIndex, items: IdIndex, loss: Loss) -> Ratings:
    loss.check(table.values)
    user_rows, item_rows = users.rows(table.users), items.rows(table.items)
    if strangers := np.count_nonzero((user_rows == UNKNOWN) | (item_rows == UNKNOWN)):
        raise ValueError(
            f"{strangers:,} rating(s) have an id that the model lacks: pass those it was trained on"
        )
    values = None if loss.learns == "events" else table.values
    return Ratings.of(user_rows, item_rows, values, (len(users), len(items)))


def _average_scores(factors: FactorModel) -> Baseline:
    """With no ratings to take biases from, an unknown id is taken to be the average one."""
    user, item = factors.P.mean(axis=0, dtype=np.float64), factors.Q.mean(axis=0, dtype=np.float64)
    return Baseline(factors.mean, factors.P @ item - factors.mean, factors.Q @ user - factors.mean)
