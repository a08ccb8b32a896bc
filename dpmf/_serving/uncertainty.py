"""How far a rating may lie from its prediction: the noise, and what is not known of its user and its item."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmf._data.ids import UNKNOWN, Rows
from dpmf._data.interactions import Interactions
from dpmf._native import FactorModel

_SAMPLE = 20_000
_LEAST_VARIANCE = 1e-6  # as a share of the noise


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
    def of_unknown(self) -> float:
        """An unknown row could be any of the known ones."""
        rows, numbers = _of_sampled_ratings(self.factors, self.interactions, self.side)
        rows -= rows.mean(axis=0)
        between = np.sum(rows @ partner_moments(self.factors, self.interactions, self.side) * rows) / len(
            rows
        )
        return float(between + self._variances[numbers].mean())

    def at_counts(self, counts: NDArray[Any]) -> NDArray[np.float64]:
        """What is usual for rows with so many ratings. Each rating adds about as much precision."""
        return 1 / np.asarray(np.interp(counts, *self._precision_by_count), np.float64)

    @cached_property
    def _precision_by_count(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        assert self.factors.variances is not None
        counts = self.interactions.counts[self.side]
        is_rated = counts > 0
        octaves = np.unique(np.log2(counts[is_rated]).astype(int), return_inverse=True)[1]
        means = [
            np.bincount(octaves, values[is_rated]) / np.bincount(octaves)
            for values in (counts, self._variances)
        ]
        variances = np.append(self.of_unknown, means[1]).clip(
            min=_LEAST_VARIANCE * self.factors.variances.noise
        )
        return np.append(0.0, means[0]), np.maximum.accumulate(1 / variances)

    @property
    def _variances(self) -> NDArray[np.float32]:
        assert self.factors.variances is not None
        return self.factors.variances.sides[self.side]


def _of_sampled_ratings(
    factors: FactorModel, interactions: Interactions, side: int
) -> tuple[NDArray[np.float64], NDArray[np.int32]]:
    numbers = (interactions.items if side else interactions.users)[:: max(1, len(interactions) // _SAMPLE)]
    return factors.sides[side][numbers].astype(np.float64), numbers
