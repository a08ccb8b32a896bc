"""Which ratings count as a like, and how much each counts as a pick."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._data.interactions import Interactions, ones
from dpmf._data.training_data import TrainingData, sample_rows

_PICK_WEIGHTS = (0.25, 1.25)
_TOP_OF_SCALE = 0.75  # 4 of 5 stars, 8 of 10, and yes of yes and no
_FAIR = 0.6  # of the lowest like, so that in data with only 4 and 5 stars no rating is bad
_LEAST_SHARE = 0.1  # so that a few stray large values do not set the scale
_SAMPLE = 1_000_000


class Like(NamedTuple):
    rating: float  # the lowest rating that is a like
    boundary: float  # halfway from it to the rating below
    span: float  # of the scale
    lowest_fair: float = -np.inf  # below it are 1 or 2 of 5 stars, up to 4 of 10, and no

    @classmethod
    def of(cls, ratings: NDArray[Any]) -> Like:
        """The top quarter of the scale that these ratings span. If they are all the same, all are likes."""
        sample = np.sort(ratings[:: max(1, len(ratings) // _SAMPLE)])
        low, high = sample[[len(sample) // 200, -1 - len(sample) // 200]].astype(np.float64)
        if low < high:  # a slip such as 55 stars is no part of the scale
            sample = sample[(sample >= 2 * low - high) & (sample <= 2 * high - low)]
        lowest, highest = float(sample[0]), float(sample[-1])
        if lowest == highest:
            return cls(lowest, -np.inf, 1.0)
        start = min(
            lowest + _TOP_OF_SCALE * (highest - lowest), sample[int((1 - _LEAST_SHARE) * len(sample))]
        )
        first = max(np.searchsorted(sample, start), np.searchsorted(sample, lowest, side="right"))
        rating, below = float(sample[first]), float(sample[first - 1])
        span = (rating - lowest) / _TOP_OF_SCALE
        return cls(rating, (below + rating) / 2, span, min(lowest + span / 2, _FAIR * rating))

    @classmethod
    def of_ratings(cls, ratings: TrainingData) -> Like:
        return cls.of(sample_rows(ratings, _SAMPLE).values)

    def likes_of(self, ratings: Interactions) -> Interactions:
        return ratings[ratings.values >= self.rating]

    def are_displeased(self, ratings: Interactions) -> NDArray[np.bool_]:
        """For each user, whether they have no like and a bad mean rating."""
        found, users = np.zeros(ratings.shape[0], bool), np.flatnonzero(ratings.user_counts)
        counts = ratings.user_counts[users]
        best, total = (of.reduceat(ratings.values, counts.cumsum() - counts) for of in (np.maximum, np.add))
        found[users] = (best < self.rating) & (total / counts < self.lowest_fair)
        return found

    def of_the_displeased(self, ratings: Interactions) -> Interactions:
        return ratings[self.are_displeased(ratings)[ratings.users]]

    def picks_of(self, ratings: Interactions) -> Interactions:
        """Who rated what, as events. 1 to 5 stars weigh 0.25 to 1.25, by a pair's best rating."""
        is_last = ~ratings.superseded()
        best = ratings if is_last.all() else ratings[is_last]
        weights = best.values - np.float32(self.rating)
        weights /= np.float32(self.span)
        weights += 1
        weights.clip(*_PICK_WEIGHTS, out=weights)
        return replace(best, values=ones(len(best)), are_events=True, weights=weights)
