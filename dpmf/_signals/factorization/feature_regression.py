"""From a row's features to its factors: a ridge regression on the trained rows, judged by their scores."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmf._data.features import Features
from dpmf._data.tallies import PAIR_SAMPLE
from dpmf._data.training_data import TrainingData, sample_rows
from dpmf._native import FactorModel, one_blas_thread
from dpmf._signals.factorization.uncertainty import partner_moments
from dpmf._signals.signal import Doubles
from dpmf._signals.stored import Stored

_FOLDS = 5
_RIDGES = np.logspace(-2, 4, 13)
_MOST_ROWS, _ROWS_AT_ONCE = 20_000, 10_000
_MOST_FLOATS = 1 << 24  # in the sample of partners
_FEW, _SHARE_OF_FEW, _FADED = (2, 25), 0.05, 6
_TELLING = 0.05  # the share of the scores' variance from which on features count in full
_STEPS = 4  # of conjugate gradients
_SHARE_FOR_EVERY_DIRECTION = 0.05  # of the mean moment, so that a factor which partners lack stays small


@dataclass(frozen=True)
class FeatureRegression:
    intercept: Doubles
    coefficients: Doubles
    variance: float  # that a row from it adds to a rating's
    few: float  # the number of events at which they count as much as the features

    @classmethod
    @one_blas_thread()
    def of(
        cls, factors: FactorModel, interactions: TrainingData, side: int, features: Features
    ) -> FeatureRegression | None:
        """None if no id has both features and interactions."""
        counts = interactions.counts[side]
        if not len(known := np.intersect1d(features.rows, np.flatnonzero(counts))):
            return None
        known = known[:: -(-len(known) // _MOST_ROWS)]
        # Most ratings to come are of much-rated rows. Among picks, a new row should not pass for a hit.
        weights = np.ones(len(known)) if interactions.are_events else counts[known].astype(np.float64)
        weights = weights.clip(max=np.quantile(weights, 0.99))
        weights /= weights.mean()
        design, targets = features.dense(known), factors.sides[side][known].astype(np.float64)
        design_mean, target_mean = (np.average(part, axis=0, weights=weights) for part in (design, targets))
        design -= design_mean
        targets -= target_mean

        moments = partner_moments(factors, sample_rows(interactions, PAIR_SAMPLE), side)
        error, ridge, columns = _cross_validated(features, design, targets, weights, moments)
        explained = 1 - error * len(known) / (np.sum((targets.T * weights) @ targets * moments) or np.inf)
        # The last column is the constant, which is not shrunk.
        design = np.column_stack([design[:, columns], np.ones(len(known))])
        ridges = np.append(np.full(columns.sum(), ridge), 0)
        inverse = np.linalg.inv((design.T * weights) @ design + np.diag(ridges)).astype(np.float64)
        fit = inverse @ (design.T * weights) @ targets
        if not interactions.are_events:
            raters = _Raters(factors, interactions, side, known, weights, moments)
            fit[:, raters.free] = raters.refit(
                design, targets[:, raters.free], fit[:, raters.free], ridges, inverse
            )

        coefficients = np.zeros((len(columns), targets.shape[1]))
        coefficients[columns] = fit[:-1]
        if factors.variances:
            error += float(np.average(factors.variances.sides[side][known], weights=weights))
        return cls(
            target_mean + fit[-1] - design_mean @ coefficients,
            coefficients,
            error,
            _few_of(counts, explained),
        )

    def fading(self, counts: NDArray[Any]) -> Doubles:
        """The share of the features in a row of ALS with so many events.

        From a few events ALS makes a row of almost nothing, or of chance, which says less than the features.
        """
        return np.asarray(np.square((1 - counts / (_FADED * self.few)).clip(min=0)))

    def trust(self, counts: NDArray[Any]) -> Doubles:
        """The weight of whatever else follows from so many events."""
        return np.asarray(1 - 1 / (1 + np.square(counts / self.few)))

    @one_blas_thread()
    def rows_for(self, features: Features, rows: NDArray[Any]) -> Doubles:
        """The rows must be in rising order."""
        chunks = np.array_split(rows, 1 + len(rows) // _ROWS_AT_ONCE)
        return np.concatenate(
            [self.intercept + features.dense(chunk) @ self.coefficients for chunk in chunks]
        )

    @classmethod
    def restored(cls, state: Stored, features: Features | None, width: int) -> FeatureRegression:
        state.require(lambda: features is not None, "a regression has no features")
        assert features is not None
        coefficients = state.array("coefficients", np.float64, (len(features.encoding.groups), width))
        intercept = state.array("intercept", np.float64, (width,))
        return cls(intercept, coefficients, state.number("variance", 0), state.number("few", 0.01))


def _few_of(counts: NDArray[Any], explained: float) -> float:
    """The ids with fewer events hold a small share of all. Features that explain little give way sooner."""
    rising = np.sort(counts)
    few = np.clip(rising[rising.cumsum().searchsorted(_SHARE_OF_FEW * rising.sum())], *_FEW)
    return float(few * np.clip(explained / _TELLING, 0.01, 1))


def _cross_validated(
    features: Features, design: Doubles, targets: Doubles, weights: Doubles, moments: Doubles
) -> tuple[float, float, NDArray[np.bool_]]:
    """The least mean squared error of a score, with the ridge and the columns that give it."""
    folds = np.random.default_rng(0).permutation(len(design)) % _FOLDS
    held_out = [
        ((design[rows].T * weights[rows]) @ design[rows], (design[rows].T * weights[rows]) @ targets[rows])
        for rows in (folds == fold for fold in range(_FOLDS))
    ]
    gram, cross = (np.sum(parts, axis=0) for parts in zip(*held_out, strict=True))
    refinements = features.encoding.refinements
    of_the_mean = np.sum((targets.T * weights) @ targets * moments)
    results = []
    for columns in (refinements <= most for most in np.unique(refinements)):
        errors, square = np.full(len(_RIDGES), of_the_mean), np.ix_(columns, columns)
        for held_gram, held_cross in held_out:
            # Along the axes of the Gram matrix a ridge only scales each row of the fit, so all share this.
            values, axes = np.linalg.eigh((gram - held_gram)[square])
            along_axes = axes.T @ (cross - held_cross)[columns]
            weighted, scales = along_axes @ moments, 1 / (values.clip(min=0) + _RIDGES[:, None])
            quadratic = (axes.T @ held_gram[square] @ axes) * (weighted @ along_axes.T)
            linear = np.sum(weighted * (axes.T @ held_cross[columns]), axis=1)
            errors += np.sum(scales * (scales @ quadratic - 2 * linear), axis=1)
        results.append(
            (max(0.0, float(errors.min()) / len(design)), float(_RIDGES[errors.argmin()]), columns)
        )
    return min(results, key=lambda result: result[0])


class _Raters:
    """The partners that these rows have ratings with.

    People mostly rate what they expect to like. So a row is best fitted to its scores with them, and not with
    everyone. A new item's prediction is then for someone who chose it, and tends to exceed a random user's.
    """

    def __init__(
        self,
        factors: FactorModel,
        ratings: TrainingData,
        side: int,
        known: NDArray[Any],
        weights: Doubles,
        moments: Doubles,
    ) -> None:
        width = factors.P.shape[1]
        self.free = np.arange(width) != width - 1 - side  # that column is the 1 beside the partner's bias
        places = np.full(ratings.shape[side], -1)
        places[known] = np.arange(len(known))
        step = -(-int(ratings.counts[side][known].sum()) * width // _MOST_FLOATS)
        ends = ratings.every(step, only=(side, known)).sides
        order = np.argsort(places[ends[side]], kind="stable")
        self._owners, partners = places[ends[side][order]], ends[1 - side][order]
        del ends, order  # before the partners' rows are copied
        self._partners = factors.sides[1 - side][:, self.free][partners]
        self._rows, self._starts, counts = np.unique(self._owners, return_index=True, return_counts=True)
        self._shares = (weights[self._rows] / counts)[:, None]
        moments = moments[np.ix_(self.free, self.free)]
        self._floors = _SHARE_FOR_EVERY_DIRECTION * np.trace(moments) / len(moments) * weights[:, None]
        self._moments = moments + self._floors.mean() * np.eye(len(moments))

    def refit(
        self, design: Doubles, targets: Doubles, fit: Doubles, ridges: Doubles, inverse: Doubles
    ) -> Doubles:
        """Improves the `fit` for all partners. Its `inverse` curvature serves as the preconditioner."""

        def curvature(direction: Doubles) -> Doubles:
            of_ridges: Doubles = ridges[:, None] * direction @ self._moments
            return design.T @ self._pulls(design @ direction) + of_ridges

        def precondition(gradient: Doubles) -> Doubles:
            return np.asarray(inverse @ np.linalg.solve(self._moments, gradient.T).T, np.float64)

        return fit + _conjugate_gradients(
            curvature, design.T @ self._pulls(targets) - curvature(fit), precondition
        )

    def _pulls(self, errors: Doubles) -> Doubles:
        """Half the gradient of the scores' squared errors, given each row's error."""
        of_scores = np.einsum("ij,ij->i", self._partners, errors.astype(np.float32)[self._owners])
        pulls: Doubles = self._floors * errors
        pulls[self._rows] += self._shares * np.add.reduceat(self._partners * of_scores[:, None], self._starts)
        return pulls


def _conjugate_gradients(
    curvature: Callable[[Doubles], Doubles], residual: Doubles, precondition: Callable[[Doubles], Doubles]
) -> Doubles:
    solution, direction, last_size = np.zeros_like(residual), np.zeros_like(residual), 1.0
    for _ in range(_STEPS):
        scaled = precondition(residual)
        size = float(np.sum(residual * scaled))
        direction = scaled + size / last_size * direction
        bent = curvature(direction)
        if not (steepness := float(np.sum(direction * bent))) > 0:
            break
        solution, residual, last_size = (
            solution + size / steepness * direction,
            residual - size / steepness * bent,
            size,
        )
    return solution
