"""Rows for the users and items that have features and no ratings.

The sampler's own prior will not do for them: it also leans on a row's pattern of ratings, and no trained row
had an empty one. So the trained rows are regressed once more, on the features alone.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmf._data.features import Features
from dpmf._data.ids import Rows
from dpmf._data.training_data import TrainingData
from dpmf._native import FactorModel, Variances
from dpmf._signals.baseline import Baseline
from dpmf._signals.factorization.feature_regression import FeatureRegression

_ROWS_AT_ONCE = 10_000


def add_cold_rows(factors: FactorModel, data: TrainingData) -> FactorModel:
    """Gives a row for every id. `factors` may lack the last ones, or have NaN for those with no ratings."""
    if not any(data.features):
        return factors
    rows = _padded(factors.sides, data.shape)
    variances = _padded(factors.variances.sides, data.shape) if factors.variances else []
    for side, features, cold in _cold_ids(data):
        regression = FeatureRegression.of(factors, data, side)
        for chunk in np.array_split(cold, -(-len(cold) // _ROWS_AT_ONCE)):
            rows[side][chunk] = regression.rows_for(features.dense(chunk))
        if variances:
            variances[side][cold] = regression.variance
    grown = factors.variances and Variances(factors.variances.noise, *variances)
    return replace(factors, P=rows[0], Q=rows[1], variances=grown)


def add_cold_biases(baseline: Baseline, factors: FactorModel, data: TrainingData) -> Baseline:
    """The bias of a cold row is what it scores with the average partner. `factors` has the cold rows."""
    biases = _padded((baseline.user_biases, baseline.item_biases), data.shape)
    for side, _, cold in _cold_ids(data):
        counts = data.counts[1 - side]
        rated = np.flatnonzero(counts)
        average = np.average(factors.sides[1 - side][rated], axis=0, weights=counts[rated])
        biases[side][cold] = factors.sides[side][cold] @ average - baseline.mean
    return replace(baseline, user_biases=biases[0], item_biases=biases[1])


def padded(factors: FactorModel, shape: tuple[int, int]) -> FactorModel:
    """With zeros for the ids that training did not see."""
    users, items = (np.nan_to_num(rows, copy=False) for rows in _padded(factors.sides, shape))
    known = factors.variances
    variances = known and Variances(known.noise, *map(np.nan_to_num, _padded(known.sides, shape)))
    return replace(factors, P=users, Q=items, variances=variances)


def _cold_ids(data: TrainingData) -> Iterator[tuple[int, Features, Rows]]:
    for side, features in enumerate(data.features):
        if features is not None and len(cold := np.flatnonzero(data.counts[side] == 0)):
            yield side, features, cold


def _padded(sides: Sequence[NDArray[Any]], shape: tuple[int, int]) -> list[NDArray[Any]]:
    return [
        np.concatenate([rows, np.zeros((size - len(rows), *rows.shape[1:]), rows.dtype)])
        for rows, size in zip(sides, shape, strict=True)
    ]
