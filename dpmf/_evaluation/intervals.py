"""How far a figure could move with another sample of test users."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Doubles = NDArray[np.float64]


class Figure(NamedTuple):
    """Up to a constant, the value is the mean of the users' parts, or moves with them as that mean does."""

    value: float
    parts: Doubles

    @classmethod
    def mean(cls, by_user: Doubles) -> Figure:
        return cls(float(by_user.mean()), by_user)

    @classmethod
    def ratio(cls, above: Doubles, below: Doubles) -> Figure:
        """Of two sums over the users, by the delta method."""
        if not below.any():
            return cls(math.nan, below * math.nan)
        value = float(above.sum() / below.sum())
        return cls(value, (above - value * below) / below.mean())

    def minus(self, other: Figure) -> Figure:
        """Both are of the same users, whose luck mostly cancels."""
        return Figure(self.value - other.value, self.parts - other.parts)

    def interval(self, lowest: float = 0.0) -> tuple[float, float]:
        """Student's 95% interval, within `lowest` and 1."""
        count = len(self.parts)
        if count > 2 and np.ptp(self.parts) != 0:
            # Fisher's series for the t quantile, which is within 1% from 4 users on.
            quantile = 1.96 + 2.372 / (count - 1) + 2.823 / (count - 1) ** 2 + 2.555 / (count - 1) ** 3
            margin = quantile * self.parts.std(ddof=1) / math.sqrt(count)
        else:  # the rule of three: so many users could differ, although none here does
            margin = 3 / count
        low, high = np.clip([self.value - margin, self.value + margin], lowest, 1)
        return float(low), float(high)
