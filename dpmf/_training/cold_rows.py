"""Rows for the users and items that have features and no ratings.

The sampler's own prior will not do for them: it also leans on a row's pattern of ratings, and no trained row
had an empty one. So the trained rows are regressed once more, on the features alone.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmf._data.training_data import TrainingData
from dpmf._native import FactorModel, Variances
from dpmf._serving.baseline import Baseline
from dpmf._serving.fitted import Fitted
from dpmf._serving.fold_in import Doubles
from dpmf._training.feature_regression import FeatureRegression

_ROWS_AT_ONCE = 10_000


def with_cold_rows(fitted: Fitted, data: TrainingData | None = None) -> Fitted:
    """With a row for every id. The model may lack the last ones, or have NaN for those with no ratings.

    `data` is what it was trained on, which by default is what it keeps.
    """
    interactions = fitted.counted if data is None else data
    factors, baseline = fitted.scorer.factors, fitted.scorer.baseline
    if not any(interactions.features):
        return fitted
    rows = [_grown(part, size) for part, size in zip(factors.sides, interactions.shape, strict=True)]
    old_variances = factors.variances.sides if factors.variances else (np.zeros(0, np.float32),) * 2
    variances = [_grown(part, size) for part, size in zip(old_variances, interactions.shape, strict=True)]
    old_biases = baseline.user_biases, baseline.item_biases
    biases = [_grown(part, size) for part, size in zip(old_biases, interactions.shape, strict=True)]

    for side, features in enumerate(interactions.features):
        cold = np.flatnonzero(interactions.counts[side] == 0)
        if features is None or not len(cold):
            continue
        regression = FeatureRegression.of(factors, interactions, side)
        for chunk in _chunks(cold):
            rows[side][chunk] = regression.rows_for(features.dense(chunk))
        variances[side][cold] = regression.variance
        usual_partner = _usual_row(factors, interactions, 1 - side)
        biases[side][cold] = rows[side][cold] @ usual_partner - baseline.mean

    grown = factors.variances and Variances(factors.variances.noise, *variances)
    scorer = replace(
        fitted.scorer,
        factors=replace(factors, P=rows[0], Q=rows[1], variances=grown),
        baseline=Baseline.of_events(interactions)
        if fitted.is_implicit
        else replace(baseline, user_biases=biases[0], item_biases=biases[1]),
    )
    return replace(fitted, scorer=scorer, picks=fitted.picks and with_cold_rows(fitted.picks))


def _usual_row(factors: FactorModel, interactions: TrainingData, side: int) -> Doubles:
    rated = np.flatnonzero(interactions.counts[side])
    return np.asarray(
        np.average(factors.sides[side][rated], axis=0, weights=interactions.counts[side][rated])
    )


def _grown(rows: NDArray[Any], size: int) -> NDArray[Any]:
    return np.concatenate([rows, np.zeros((size - len(rows), *rows.shape[1:]), rows.dtype)])


def _chunks(rows: NDArray[np.intp]) -> list[NDArray[np.intp]]:
    return np.array_split(rows, -(-len(rows) // _ROWS_AT_ONCE))
