"""Takes a few ratings into a model with no training, by solving the rows that they touch."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dpmf._data.ids import UNKNOWN, Rows
from dpmf._data.interactions import Interactions
from dpmf._native import Variances
from dpmf._serving.baseline import Baseline
from dpmf._serving.fitted import Fitted
from dpmf._serving.fold_in import RowPrior
from dpmf._serving.scorer import Matrix, Scorer, limits_of

_SETTLED = 200  # ratings, after which a few more hardly move one of the sampler's items


def folded(old: Fitted, ratings: Interactions, batch: Interactions) -> Scorer:
    """Solve the batch's users against the items, then its unsettled items against the users."""
    users, items = np.unique(batch.users).astype(np.intp), _unsettled_items(old, batch)
    by_user, by_item = ratings.of_users(users)[1], _of_items(ratings, items)
    sides = _Side(old, 0, ratings.shape[0]), _Side(old, 1, ratings.shape[1], is_changed=len(items) > 0)
    before = (
        old.interactions.of_users(users[users < old.interactions.shape[0]])[1],
        _of_items(old.interactions, items),
    )
    for side, positions in enumerate((by_user, by_item)):
        earlier = dict(_groups(old.interactions.sides[side], before[side]))
        for row, own in _groups(ratings.sides[side], positions):
            partners = sides[1 - side].rows[ratings.sides[1 - side][own]]
            sides[side].solve(row, partners, ratings.training_values[own], earlier.get(row, own[:0]))

    factors = replace(old.scorer.factors, P=sides[0].rows, Q=sides[1].rows)
    if factors.variances:
        factors = replace(
            factors, variances=Variances(factors.variances.noise, sides[0].variances, sides[1].variances)
        )
    if old.is_implicit:
        baseline = Baseline.of_events(ratings)
    else:
        baseline = old.scorer.baseline.refreshed(ratings, by_user, by_item)
    return Scorer(factors, baseline, limits_of(ratings))


class _Side:
    """A copy of one side's rows, with room for the new ones, and of their variances if the model has any."""

    def __init__(self, old: Fitted, side: int, count: int, *, is_changed: bool = True) -> None:
        self._old, self._side = old, side
        self.rows: Matrix = old.scorer.factors.sides[side]
        self._known = len(self.rows)
        if is_changed:
            self._prior = old.item_prior if side else old.user_prior
            new_rows = np.tile(self._prior.centre, (count - self._known, 1))
            self.rows = np.vstack([self.rows, new_rows], dtype=np.float32)
        if old.scorer.factors.variances:
            rows = np.where(np.arange(count) < self._known, np.arange(count), UNKNOWN)
            self.variances = old.uncertainties[side].of_rows(rows).astype(np.float32)

    def solve(self, row: int, partners: Matrix, values: NDArray[np.float32], earlier: Rows) -> None:
        """From all its ratings. `earlier` has the positions of those that the old model had."""
        old, side, prior = self._old, self._side, self._prior
        before, factors = old.interactions, old.scorer.factors
        if isinstance(prior, RowPrior):
            old_partners = factors.sides[1 - side][before.sides[1 - side][earlier]]
            if factors.variances:
                uncertainty = old.uncertainties[side]
                prior = uncertainty.scaled(
                    prior, uncertainty.of_unknown if len(earlier) else self.variances[row]
                )
                then, now = (prior.variance(rows, uncertainty.moments) for rows in (old_partners, partners))
                self.variances[row] *= now / then if then > 0 else 1
            # A row that came from the sampler or from features had a prior mean of its own.
            is_from_features = before.features[side] is not None and not len(earlier)
            if row < self._known and (old.settings.is_gibbs or is_from_features):
                prior = prior.explaining(self.rows[row], old_partners, before.values[earlier])
        self.rows[row] = prior.solve(partners, values)


def _unsettled_items(old: Fitted, batch: Interactions) -> Rows:
    """The new ones and those with features alone, and for the sampler all with few ratings."""
    items = np.unique(batch.items).astype(np.intp)
    known = old.interactions.shape[1]
    counts = np.append(old.interactions.item_counts, 0)[items.clip(max=known)]
    return items[np.flatnonzero(counts < (_SETTLED if old.settings.is_gibbs else 1))]


def _of_items(ratings: Interactions, items: Rows) -> Rows:
    """The positions of their ratings, item by item."""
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
