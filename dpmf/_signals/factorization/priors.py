"""What each solver assumes of a row before its ratings are seen, and the row that follows from them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmf._data.interactions import Interactions
from dpmf._data.tallies import TalliedInteractions
from dpmf._native import FactorModel
from dpmf._settings.losses import find_loss
from dpmf._settings.settings import Settings
from dpmf._signals.factorization.als_prior import AlsPrior
from dpmf._signals.signal import Doubles

NOISE_SAMPLE = 5_000


@dataclass(frozen=True)
class GaussianPrior:
    """A normal distribution.

    A rating says that `weight` x (row . partner) should be `gain` x rating, by least squares.
    """

    centre: Doubles
    covariance: Doubles
    weight: float
    gain: float

    @classmethod
    def of_ratings(cls, rows: NDArray[np.float32], noise: float) -> GaussianPrior:
        """A new row is like the trained ones. That needs no l2, and keeps the ones in the bias columns."""
        sample = rows[_stride(len(rows))].astype(np.float64)
        centre = sample.mean(axis=0)
        sample -= centre
        return cls(centre, sample.T @ sample / len(sample), 1 / noise, 1 / noise)

    @classmethod
    def of_events(cls, partners: NDArray[np.float32], settings: Settings, side: int) -> GaussianPrior:
        """The one-class loss, in which every partner counts as unobserved before any event is seen."""
        gram = partners.T.astype(np.float64) @ partners
        if (l2 := settings["l2"]) is not None:
            l2 = l2[side] if isinstance(l2, tuple) else l2
            weight, target = float(settings["unobserved_weight"]), float(settings["unobserved_target"])
        else:
            # An imported model does not say; only the order of the scores matters.
            weight, target = 0.25, 0.0
            l2 = weight * np.trace(gram) / len(gram)
        ridge = max(l2, 1e-9 * np.trace(gram)) or 1
        covariance = np.linalg.inv(weight * gram + ridge * np.eye(len(gram))).astype(np.float64)
        centre = covariance @ (weight * target * partners.sum(axis=0, dtype=np.float64))
        return cls(centre, covariance, 1 - weight, 1 - weight * target)

    def solve(self, partners: NDArray[np.float32], values: NDArray[Any]) -> NDArray[np.float32]:
        """The most likely row, given a value for each of these rows of the other side."""
        design = partners.astype(np.float64)
        row = self.centre + self._response(design, design.T @ self._pulls(design, values))
        return row.astype(np.float32)

    def explaining(
        self, row: NDArray[np.float32], partners: NDArray[np.float32], values: NDArray[Any]
    ) -> GaussianPrior:
        """The prior whose centre makes `solve` give this row for these values, so an update keeps it."""
        at_row = replace(self, centre=row.astype(np.float64))
        design = partners.astype(np.float64)
        return replace(self, centre=row - self.covariance @ (design.T @ at_row._pulls(design, values)))

    def variance(self, partners: NDArray[np.float32], moments: Doubles) -> float:
        """What a row solved against these adds to the variance of its scores. See `partner_moments`."""
        return max(0.0, float(np.trace(self._response(partners.astype(np.float64), moments))))

    def shares(
        self, partners: NDArray[np.float32], values: NDArray[Any], target_row: NDArray[np.float32]
    ) -> Doubles:
        """What each partner adds to `solve(partners, values) @ target_row`. The centre gives the rest."""
        design = partners.astype(np.float64)
        return self._pulls(design, values) * (design @ self._response(design, target_row))

    def _pulls(self, design: Doubles, values: NDArray[Any]) -> Doubles:
        return self.gain * values.astype(np.float64) - self.weight * (design @ self.centre)

    def _response(self, design: Doubles, pull: NDArray[Any]) -> Doubles:
        """How far this pull moves the row."""
        # In this form the covariance is never inverted, and pruning leaves it singular.
        curvature = self.weight * self.covariance @ (design.T @ design) + np.eye(len(pull))
        return np.asarray(np.linalg.solve(curvature, self.covariance @ pull), np.float64)


@dataclass(frozen=True)
class BprPrior:
    """BPR has no closed form, but its gradient at zero ranks items as well as a trained row does."""

    centre: NDArray[np.float32]  # minus the mean of the other side

    def solve(self, partners: NDArray[np.float32], values: NDArray[Any]) -> NDArray[np.float32]:
        row: NDArray[np.float32] = partners.sum(axis=0) / max(len(partners), 1) + self.centre
        return row

    def shares(
        self, partners: NDArray[np.float32], values: NDArray[Any], target_row: NDArray[np.float32]
    ) -> Doubles:
        return partners.astype(np.float64) @ target_row / max(len(partners), 1)


Prior = GaussianPrior | AlsPrior | BprPrior


def prior_of(factors: FactorModel, data: Interactions, settings: Settings, side: int) -> Prior:
    if settings.loss.name in ("bpr", "column_bpr"):
        return BprPrior(-factors.sides[1 - side].mean(axis=0))
    if settings.loss.learns == "events":
        make = AlsPrior.of if settings.is_als else GaussianPrior.of_events
        return make(_trained_rows(factors, data, 1 - side), settings, side)
    noise = data.tallies.noise if isinstance(data, TalliedInteractions) else None
    noise = noise or rating_noise(factors, data[_stride(len(data))], side)
    return GaussianPrior.of_ratings(_trained_rows(factors, data, side), noise)


def _trained_rows(factors: FactorModel, data: Interactions, side: int) -> NDArray[np.float32]:
    """One side's rows without those from features alone, which vary much less than trained rows."""
    rows = factors.sides[side]
    return rows[data.counts[side] > 0] if data.features[side] else rows


def rating_noise(factors: FactorModel, sample: Interactions, side: int = 0) -> float:
    """The variance of a rating around its score, for a new row of this side.

    The sample is every `max(1, count // NOISE_SAMPLE)`-th training rating. Without one, the variance of the
    scores stands in.
    """
    if variances := factors.variances:  # what is not known of a partner is noise too
        return variances.noise + float(variances.sides[1 - side][sample.sides[1 - side]].mean())
    if len(sample) and find_loss(factors.loss).learns == "ratings":
        deviations = sample.values - factors.predict(sample.users, sample.items)
        floor = 0.1 * sample.values.var(dtype=np.float64)
        return float(max(np.square(deviations, dtype=np.float64).mean(), floor)) or 1.0
    pairs = np.arange(NOISE_SAMPLE)
    return float(factors.predict(pairs % len(factors.P), pairs % len(factors.Q)).var(dtype=np.float64)) or 1.0


def _stride(count: int) -> slice:
    return slice(None, None, max(1, count // NOISE_SAMPLE))
