"""Rows for the users and items that have features, and few ratings or none.

The sampler's own prior will not do for them: it also leans on a row's pattern of ratings, and no trained row
had an empty one. So the trained rows are regressed once more, on the features alone.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dpmf._data.patched import grown
from dpmf._data.training_data import TrainingData
from dpmf._native import FactorModel, Variances
from dpmf._signals.factorization.feature_regression import FeatureRegression

Regressions = tuple[FeatureRegression | None, FeatureRegression | None]  # of the users, and of the items


def add_feature_rows(
    factors: FactorModel, data: TrainingData, regressions: Regressions, *, is_als: bool
) -> FactorModel:
    """Gives a row for every id. After training, `factors` has NaN or no row for those with no ratings."""
    factors = padded(factors, data.shape)
    for side, (features, regression) in enumerate(zip(data.features, regressions, strict=True)):
        if features is None or regression is None:
            continue
        counts = data.counts[side][features.rows]
        shares = regression.fading(counts) if is_als else 1.0 * (counts == 0)
        cold, young = features.rows[counts == 0], features.rows[shares > 0]
        rows, kept = factors.sides[side], shares[shares > 0, None]
        rows[young] = kept * regression.rows_for(features, young) + (1 - kept) * rows[young]
        if factors.variances:
            factors.variances.sides[side][cold] = regression.variance
    return factors


def padded(factors: FactorModel, shape: tuple[int, int]) -> FactorModel:
    """A copy with zeros for the ids that training did not see."""
    users, items = (np.nan_to_num(rows, copy=False) for rows in map(grown, factors.sides, shape))
    known = factors.variances
    variances = known and Variances(known.noise, *map(np.nan_to_num, map(grown, known.sides, shape)))
    return replace(factors, P=users, Q=items, variances=variances)
