"""The model without factors: the yardstick on the hold-out, and the answer for an unknown id."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._data.ids import Rows
from dpmf._data.patched import grown
from dpmf._data.removal import Removal
from dpmf._data.training_data import TrainingData
from dpmf._native import FactorModel
from dpmf._signals.stored import LARGEST_DOUBLE, TINY, Stored

Vector = NDArray[np.float64]

_SWEEPS = 2
_LARGEST_BIAS = 1e100  # an imported model's is a product of its factors
_DAMPINGS = np.array([0.5, 1, 1.5, 2, 3, 5, 7, 10, 15, 25, 50, 100, 1000])


class Damping(NamedTuple):
    """A bias is shrunk as this many more ratings at the mean would shrink it."""

    users: float = 5.0
    items: float = 5.0


@dataclass(frozen=True)
class Baseline:
    """Scores a pair as mean + user bias + item bias. An unknown id has no bias."""

    mean: float
    user_biases: Vector
    item_biases: Vector
    damping: Damping = Damping()  # noqa: RUF009

    @classmethod
    def of(cls, data: TrainingData, damping: Damping) -> Baseline:
        return cls.of_events(data) if data.are_events else cls.of_ratings(data, damping)

    @classmethod
    def of_events(cls, events: TrainingData) -> Baseline:
        """Popularity: the share of the users who have the item, and no dislike of it."""
        users = events.shape[0]
        return cls(0.0, np.zeros(users), events.without_dislikes().pair_counts[1] / users)

    @classmethod
    def of_ratings(cls, ratings: TrainingData, damping: Damping) -> Baseline:
        return cls._alternate(ratings, lambda side, _sums, _counts, _other: damping[side])

    @classmethod
    def tuned(cls, ratings: TrainingData, users: Rows, items: Rows, values: NDArray[np.float32]) -> Baseline:
        """The baseline of `ratings`, with the damping that best predicts the held-out `values`."""

        def best_damping(side: int, sums: Vector, counts: NDArray[Any], other_biases: Vector) -> float:
            rows, other_rows = (items, users) if side else (users, items)
            residuals = values - ratings.mean - _at(other_biases, other_rows)
            biases = _at(sums, rows) / (_at(counts, rows) + _DAMPINGS[:, None])
            return float(_DAMPINGS[np.square(residuals - biases).sum(axis=1).argmin()])

        return cls._alternate(ratings, best_damping)

    @classmethod
    def _alternate(
        cls, ratings: TrainingData, damping_of: Callable[[int, Vector, NDArray[Any], Vector], float]
    ) -> Baseline:
        """Solve for the items' biases (side 1) with the users' (side 0) fixed, and the reverse, in turn."""
        counts = ratings.counts
        biases, damping = [np.zeros(size) for size in ratings.shape], [0.0, 0.0]
        for side, other in [(1, 0), (0, 1)] * _SWEEPS:
            sums = ratings.residual_sums(side, biases[other])
            damping[side] = damping_of(side, sums, counts[side], biases[other])
            biases[side] = sums / (counts[side] + damping[side])
        return cls(float(ratings.mean), biases[0], biases[1], Damping(*damping))

    def refreshed(self, shape: tuple[int, int], solved: Sequence[Sequence[NDArray[Any]]]) -> Baseline:
        """Solves some users' biases again and then some items', given the columns of all their ratings."""
        biases = list(map(grown, (self.user_biases, self.item_biases), shape))
        for side, columns in enumerate(solved):
            residuals = columns[2] - self.mean - biases[1 - side][columns[1 - side]]
            rows, owners, counts = np.unique(columns[side], return_inverse=True, return_counts=True)
            biases[side][rows] = np.bincount(owners, residuals) / (counts + self.damping[side])
        return Baseline(self.mean, biases[0], biases[1], self.damping)

    def with_biases(self, side: int, rows: Rows, values: Vector) -> Baseline:
        biases = [self.user_biases, self.item_biases]
        biases[side] = biases[side].copy()
        biases[side][rows] = values
        return Baseline(self.mean, biases[0], biases[1], self.damping)

    def without(self, removal: Removal) -> Baseline:
        users, items = removal.kept
        return Baseline(self.mean, self.user_biases[users], self.item_biases[items], self.damping)

    def predict(self, users: NDArray[Any], items: NDArray[Any]) -> Vector:
        return self.mean + _at(self.user_biases, users) + _at(self.item_biases, items)

    @property
    def item_scores(self) -> NDArray[np.float32]:
        """A column with each item's score for a user of whom nothing is known."""
        return (self.mean + self.item_biases).astype(np.float32)[:, None]

    def as_factors(self) -> FactorModel:
        p = np.column_stack([self.mean + self.user_biases, np.ones_like(self.user_biases)])
        q = np.column_stack([np.ones_like(self.item_biases), self.item_biases])
        return FactorModel(0, p.astype(np.float32), q.astype(np.float32), self.mean)

    def state(self) -> dict[str, Any]:
        return vars(self) | {"damping": self.damping._asdict()}

    @classmethod
    def restored(cls, state: Stored, shape: tuple[int, int]) -> Baseline:
        users, items = (
            state.array(name, np.float64, (size,), -_LARGEST_BIAS, _LARGEST_BIAS)
            for name, size in zip(("user_biases", "item_biases"), shape, strict=True)
        )
        damping = (state.part("damping").number(side, TINY, LARGEST_DOUBLE) for side in Damping._fields)
        return cls(state.number("mean"), users, items, Damping(*damping))


def _at(values: NDArray[Any], rows: NDArray[Any]) -> Vector:
    return np.where(rows >= 0, values[rows], 0.0)
