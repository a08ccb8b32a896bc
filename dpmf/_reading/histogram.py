"""How often each number comes in a column, in bounded memory and however the column is cut up."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._data.training_rows import Numbers

_MOST_EXACT = 2**16
_DROPPED_BITS = np.uint64(2**41 - 1)  # without these bits a double keeps 12 significant ones


class Histogram(NamedTuple):
    values: NDArray[np.float64]  # distinct and rising
    counts: NDArray[np.int64]
    limits: tuple[float, float]
    is_rounded: bool = False  # the values are rounded where too many are distinct

    @classmethod
    def of(cls, numbers: NDArray[Any]) -> Histogram:
        values, counts = np.unique(numbers, return_counts=True)
        exact = cls(values.astype(np.float64), counts, (float(values[0]), float(values[-1])))
        return exact if len(values) <= _MOST_EXACT else cls.merged([exact])

    @classmethod
    def merged(cls, parts: Sequence[Histogram]) -> Histogram:
        values, counts = _added_up(
            np.concatenate([part.values for part in parts]), np.concatenate([part.counts for part in parts])
        )
        is_rounded = len(values) > _MOST_EXACT or any(part.is_rounded for part in parts)
        if is_rounded:
            values, counts = _added_up(_rounded(values), counts)
        limits = min(part.limits[0] for part in parts), max(part.limits[1] for part in parts)
        return cls(values, counts, limits, is_rounded)

    def as_numbers(self) -> Numbers:
        """The values include the exact lowest and highest, though perhaps with a count of 0."""
        values = np.append(self.values.clip(*self.limits), self.limits)
        return Numbers(*_added_up(values, np.append(self.counts, [0, 0])))


def _added_up(values: NDArray[Any], counts: NDArray[Any]) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    distinct, places = np.unique(values, return_inverse=True)
    return distinct, np.bincount(places, counts).astype(np.int64)


def _rounded(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Rounds toward 0. A fraction gets its last bit set, so that it cannot pass for a whole number."""
    is_fraction = values != np.floor(values)
    bits: NDArray[np.uint64] = (values.view(np.uint64) & ~_DROPPED_BITS) | is_fraction
    return bits.view(np.float64)
