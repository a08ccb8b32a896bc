"""Rows for the users and items that have features and no ratings.

The sampler's own prior will not do for them: it also leans on a row's pattern of ratings, and no trained row
had an empty one. So the trained rows are regressed once more, on the features alone.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._data.features import Features
from dpmf._data.interactions import Interactions
from dpmf._native import FactorModel, Variances
from dpmf._serving.baseline import Baseline
from dpmf._serving.fitted import Fitted
from dpmf._serving.uncertainty import partner_moments

Doubles = NDArray[np.float64]

_FOLDS = 5
_RIDGES = np.logspace(-2, 4, 13)
_MOST_ROWS = 50_000  # of the regression
_ROWS_AT_ONCE = 10_000


def with_cold_rows(fitted: Fitted) -> Fitted:
    """With a row for every id. The model may lack the last ones, or have NaN for those with no ratings."""
    interactions, factors, baseline = fitted.interactions, fitted.scorer.factors, fitted.scorer.baseline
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
        regression = _Regression.of(features, factors, variances[side], interactions, side)
        for chunk in _chunks(cold):
            rows[side][chunk] = regression.intercept + features.dense(chunk) @ regression.coefficients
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


class _Regression(NamedTuple):
    intercept: Doubles
    coefficients: Doubles
    variance: float  # that its error adds to a rating's

    @classmethod
    def of(
        cls,
        features: Features,
        factors: FactorModel,
        variances: NDArray[Any],
        interactions: Interactions,
        side: int,
    ) -> _Regression:
        """Ridge regression, with the ridge that gives the best scores in cross-validation."""
        counts = interactions.counts[side]
        known = features.described[counts[features.described] > 0]
        known = known[:: -(-len(known) // _MOST_ROWS)]
        # Most ratings to come are of much-rated rows. Among picks, a new row should not pass for a hit.
        weights = np.ones(len(known)) if interactions.are_events else counts[known].astype(np.float64)
        weights = weights.clip(max=np.quantile(weights, 0.99))
        weights /= weights.mean()
        targets = factors.sides[side][known].astype(np.float64)
        target_mean = np.average(targets, axis=0, weights=weights)
        targets -= target_mean

        folds = np.random.default_rng(0).permutation(len(known)) % _FOLDS
        entries = features.entries
        weight_of_row = np.zeros(len(counts))
        weight_of_row[known] = weights / len(known)
        width = len(features.encoding.groups)
        feature_mean = np.bincount(entries.columns, entries.values * weight_of_row[entries.rows], width)
        grams, crosses = [], []
        for fold in range(_FOLDS):
            design = features.dense(known[folds == fold]) - feature_mean
            weighted = design.T * weights[folds == fold]
            grams.append(weighted @ design)
            crosses.append(weighted @ targets[folds == fold])

        moments = partner_moments(factors, interactions, side)
        gram, cross = np.sum(grams, axis=0), np.sum(crosses, axis=0)
        errors = np.full(len(_RIDGES), np.sum((targets.T * weights) @ targets * moments))
        for held_gram, held_cross in zip(grams, crosses, strict=True):
            for index, fit in enumerate(_ridge_fits(gram - held_gram, cross - held_cross, _RIDGES)):
                errors[index] += np.sum(fit @ moments * (held_gram @ fit - 2 * held_cross))
        best = int(errors.argmin())
        (coefficients,) = _ridge_fits(gram, cross, _RIDGES[best : best + 1])
        variance = max(0.0, errors[best] / len(known)) + np.average(variances[known], weights=weights)
        return cls(target_mean - feature_mean @ coefficients, coefficients, float(variance))


def _ridge_fits(gram: Doubles, cross: Doubles, ridges: NDArray[Any]) -> Iterator[Doubles]:
    values, axes = np.linalg.eigh(gram)
    along_axes = axes.T @ cross
    return (axes @ (along_axes / (values.clip(min=0) + ridge)[:, None]) for ridge in ridges)


def _usual_row(factors: FactorModel, interactions: Interactions, side: int) -> Doubles:
    rated = np.flatnonzero(interactions.counts[side])
    return np.asarray(
        np.average(factors.sides[side][rated], axis=0, weights=interactions.counts[side][rated])
    )


def _grown(rows: NDArray[Any], size: int) -> NDArray[Any]:
    return np.concatenate([rows, np.zeros((size - len(rows), *rows.shape[1:]), rows.dtype)])


def _chunks(rows: NDArray[np.intp]) -> list[NDArray[np.intp]]:
    return np.array_split(rows, -(-len(rows) // _ROWS_AT_ONCE))
