"""Fold-in: solves single rows of factors against the other side, with no training."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from numpy.typing import NDArray

from dpmf._data.caching import cached_property
from dpmf._data.interactions import Interactions
from dpmf._native import FactorModel
from dpmf._settings.settings import Settings
from dpmf._signals.factorization.priors import GaussianPrior, Prior, prior_of
from dpmf._signals.factorization.uncertainty import RowUncertainty
from dpmf._signals.signal import Doubles, Matrix


class Evidence(NamedTuple):
    """A row's ratings or weights, with the other side's row for each."""

    partners: Matrix
    values: NDArray[Any]


@dataclass(frozen=True)
class FoldIn:
    factors: FactorModel
    data: Interactions  # what they were trained on
    settings: Settings
    _priors: dict[int, Prior] = field(default_factory=dict)

    def prior(self, side: int) -> Prior:
        """The prior of a user's row (side 0) or an item's. Each is worked out on first use."""
        if side not in self._priors:
            self._priors[side] = prior_of(self.factors, self.data, self.settings, side)
        return self._priors[side]

    @cached_property
    def uncertainties(self) -> tuple[RowUncertainty, ...]:
        """The uncertainty of the users' rows and of the items'. It needs a model with variances."""
        return tuple(RowUncertainty(self.factors, self.data, side) for side in (0, 1))

    def variance_for(self, partners: Matrix) -> float:
        """The variance of a new user's row, once it is solved against these items."""
        prior, uncertainty = self.prior(0), self.uncertainties[0]
        assert isinstance(prior, GaussianPrior)
        return uncertainty.scaled(prior, uncertainty.of_unknown).variance(partners, uncertainty.moments)

    def solved(self, side: int, now: Evidence, centre: Doubles | None) -> Matrix:
        """A row from all its evidence. `centre` is where its features put it, for a prior that has one."""
        prior = self.prior(side)
        if centre is not None and isinstance(prior, GaussianPrior):
            prior = replace(prior, centre=centre)
        return prior.solve(*now)

    def sampled_again(
        self, side: int, row: Matrix, variance: float, earlier: Evidence, now: Evidence
    ) -> tuple[Matrix, float]:
        """A row of the sampler had a prior mean of its own, which is found again from its earlier ratings."""
        prior, uncertainty = self.prior(side), self.uncertainties[side]
        assert isinstance(prior, GaussianPrior)
        prior = uncertainty.scaled(prior, uncertainty.of_unknown if len(earlier.values) else variance)
        old, new = (prior.variance(evidence.partners, uncertainty.moments) for evidence in (earlier, now))
        return prior.explaining(row, *earlier).solve(*now), variance * (new / old if old > 0 else 1)
