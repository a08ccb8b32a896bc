"""Fold-in: solves single rows of factors against the other side, with no training."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._data.caching import cached_property
from dpmf._data.ids import UNKNOWN, Rows
from dpmf._data.interactions import Interactions
from dpmf._native import FactorModel, Variances
from dpmf._settings.settings import Settings
from dpmf._signals.factorization.priors import GaussianPrior, Prior, prior_of
from dpmf._signals.factorization.uncertainty import RowUncertainty
from dpmf._signals.signal import Contributions, Matrix

_SETTLED = 200  # ratings, after which a few more hardly move one of the sampler's items


class Folded(NamedTuple):
    factors: FactorModel
    # The positions of all the interactions of the rows that were solved.
    of_users: Rows
    of_items: Rows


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

    def rows_for(self, items: NDArray[np.int32], values: NDArray[Any]) -> Matrix:
        """A matrix of one user's row, from their ratings or weights of these items."""
        return self.prior(0).solve(self.factors.Q[items], values)[None, :]

    def variances_for(self, items: NDArray[np.int32]) -> NDArray[np.float32]:
        """The variance that goes with `rows_for`."""
        prior, uncertainty = self.prior(0), self.uncertainties[0]
        assert isinstance(prior, GaussianPrior)
        prior = uncertainty.scaled(prior, uncertainty.of_unknown)
        return np.array([prior.variance(self.factors.Q[items], uncertainty.moments)], np.float32)

    def contributions(self, user: int, item: int) -> Contributions:
        """Explains the score of the row that `rows_for` gives this user, which is near the trained one."""
        own, rows = self.data.of_users(np.array([user]))[1], self.factors.Q
        shares = self.prior(0).shares(rows[self.data.items[own]], self.data.training_values[own], rows[item])
        return Contributions(self.data.items[own], shares)

    def add(self, batch: Interactions, data: Interactions) -> Folded:
        """Solves the batch's users, and then its unsettled items. `data` has the old rows and the batch."""
        old = self.data
        users, items = np.unique(batch.users).astype(np.intp), self._unsettled_items(batch)
        now = data.of_users(users)[1], _of_items(data, items)
        before = old.of_users(users[users < old.shape[0]])[1], _of_items(old, items)
        sides = _Side(self, 0, data.shape[0]), _Side(self, 1, data.shape[1], is_changed=len(items) > 0)
        for side in (0, 1):
            earlier = dict(_groups(old.sides[side], before[side]))
            for row, own in _groups(data.sides[side], now[side]):
                partners = sides[1 - side].rows[data.sides[1 - side][own]]
                sides[side].solve(row, partners, data.training_values[own], earlier.get(row, own[:0]))
        known = self.factors.variances
        variances = known and Variances(known.noise, sides[0].variances, sides[1].variances)
        return Folded(replace(self.factors, P=sides[0].rows, Q=sides[1].rows, variances=variances), *now)

    def _unsettled_items(self, batch: Interactions) -> Rows:
        """The batch's items that had no ratings, or for the sampler all those that had few."""
        items = np.unique(batch.items).astype(np.intp)
        counts = np.append(self.data.item_counts, 0)[items.clip(max=self.data.shape[1])]
        return items[np.flatnonzero(counts < (_SETTLED if self.settings.is_gibbs else 1))]


class _Side:
    """A copy of one side's rows, with room for the new ones, and of their variances if the model has any."""

    def __init__(self, old: FoldIn, side: int, count: int, *, is_changed: bool = True) -> None:
        self._old, self._side = old, side
        self.rows: Matrix = old.factors.sides[side]
        self._known = len(self.rows)
        if is_changed:
            new_rows = np.tile(old.prior(side).centre, (count - self._known, 1))
            self.rows = np.vstack([self.rows, new_rows], dtype=np.float32)
        if old.factors.variances:
            rows = np.where(np.arange(count) < self._known, np.arange(count), UNKNOWN)
            self.variances = old.uncertainties[side].of_rows(rows).astype(np.float32)

    def solve(self, row: int, partners: Matrix, values: NDArray[np.float32], earlier: Rows) -> None:
        """Solves a row from all its ratings. `earlier` has the positions of those in the old model."""
        old, side = self._old, self._side
        prior = old.prior(side)
        if isinstance(prior, GaussianPrior):
            old_partners = old.factors.sides[1 - side][old.data.sides[1 - side][earlier]]
            if old.factors.variances:
                uncertainty = old.uncertainties[side]
                variance = uncertainty.of_unknown if len(earlier) else self.variances[row]
                prior = uncertainty.scaled(prior, variance)
                then, now = (prior.variance(rows, uncertainty.moments) for rows in (old_partners, partners))
                self.variances[row] *= now / then if then > 0 else 1
            # A row that came from the sampler or from features had a prior mean of its own.
            is_from_features = old.data.features[side] is not None and not len(earlier)
            if row < self._known and (old.settings.is_gibbs or is_from_features):
                prior = prior.explaining(self.rows[row], old_partners, old.data.values[earlier])
        self.rows[row] = prior.solve(partners, values)


def _of_items(ratings: Interactions, items: Rows) -> Rows:
    """The positions of these items' ratings, item by item."""
    items = items[items < ratings.shape[1]]
    if not len(items):
        return items
    is_asked = np.zeros(ratings.shape[1], dtype=bool)
    is_asked[items] = True
    positions = np.flatnonzero(is_asked[ratings.items])
    return positions[np.argsort(ratings.items[positions], kind="stable")]


def _groups(rows: NDArray[np.int32], positions: Rows) -> Iterator[tuple[int, Rows]]:
    """Each row with its share of the positions, which are in the rows' order."""
    distinct, starts = np.unique(rows[positions], return_index=True)
    return zip(distinct.tolist(), np.split(positions, starts)[1:], strict=True)
