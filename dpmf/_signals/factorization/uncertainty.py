"""How far a rating may lie from its prediction: the noise, and what is not known of its user and its item."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from dpmf._data.caching import cached_property
from dpmf._data.ids import UNKNOWN, Rows
from dpmf._data.interactions import Interactions
from dpmf._data.tallies import PAIR_SAMPLE
from dpmf._native import FactorModel, one_blas_thread
from dpmf._signals.factorization.priors import GaussianPrior


@one_blas_thread()
def partner_moments(factors: FactorModel, interactions: Interactions, side: int) -> NDArray[np.float64]:
    """M, by which a change d in a row of this side changes its scores by d M d in the mean square."""
    partners = _of_sampled_ratings(factors, interactions, 1 - side)[0]
    return partners.T @ partners / len(partners)


@dataclass(frozen=True)
class RowUncertainty:
    """What the rows of one side add to the variance of a rating. The model needs its `variances`."""

    factors: FactorModel
    interactions: Interactions
    side: int

    def of_rows(self, rows: Rows) -> NDArray[np.float64]:
        variances = self._variances[rows].astype(np.float64)
        if np.any(rows == UNKNOWN):
            variances[rows == UNKNOWN] = self.of_unknown
        return variances

    @cached_property
    @one_blas_thread()
    def of_unknown(self) -> float:
        """An unknown row could be any of the known ones."""
        rows, numbers = _of_sampled_ratings(self.factors, self.interactions, self.side)
        rows -= rows.mean(axis=0)
        return float(np.sum(rows @ self.moments * rows) / len(rows) + self._variances[numbers].mean())

    @cached_property
    def moments(self) -> NDArray[np.float64]:
        return partner_moments(self.factors, self.interactions, self.side)

    def scaled(self, prior: GaussianPrior, variance: float) -> GaussianPrior:
        """The prior, scaled so that a row with no ratings has this variance."""
        own = np.sum(prior.covariance * self.moments)
        return replace(prior, covariance=prior.covariance * (variance / own)) if own > 0 else prior

    @property
    def _variances(self) -> NDArray[np.float32]:
        assert self.factors.variances is not None
        return self.factors.variances.sides[self.side]


def _of_sampled_ratings(
    factors: FactorModel, interactions: Interactions, side: int
) -> tuple[NDArray[np.float64], NDArray[np.int32]]:
    numbers = interactions.sides[side][:: max(1, len(interactions) // PAIR_SAMPLE)]
    return factors.sides[side][numbers].astype(np.float64), numbers
