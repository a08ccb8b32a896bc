"""Which ratings count as a like."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_TOP_OF_SCALE = 0.75  # 4 of 5 stars, 8 of 10, and yes of yes and no
_LEAST_SHARE = 0.1  # so that a few stray large values do not set the scale
_SAMPLE = 1_000_000


class Like(NamedTuple):
    rating: float  # the lowest rating that is a like
    boundary: float  # halfway from it to the rating below

    @classmethod
    def of(cls, ratings: NDArray[Any]) -> Like:
        """The top quarter of the scale that these ratings span. If they are all the same, all are likes."""
        sample = np.sort(ratings[:: max(1, len(ratings) // _SAMPLE)])
        lowest, highest = float(sample[0]), float(sample[-1])
        if lowest == highest:
            return cls(lowest, -np.inf)
        start = min(
            lowest + _TOP_OF_SCALE * (highest - lowest), sample[int((1 - _LEAST_SHARE) * len(sample))]
        )
        first = max(np.searchsorted(sample, start), np.searchsorted(sample, lowest, side="right"))
        return cls(float(sample[first]), (float(sample[first - 1]) + float(sample[first])) / 2)
