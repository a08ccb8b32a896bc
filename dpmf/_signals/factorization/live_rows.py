"""The rows of factors that have moved since a model's were last copied whole."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._data.ids import Rows
from dpmf._data.interactions import Interactions
from dpmf._data.log import Change
from dpmf._data.patched import Patched, grown
from dpmf._native import FactorModel, Variances
from dpmf._signals.factorization.cold_rows import Regressions
from dpmf._signals.factorization.fold_in import Evidence, FoldIn

_ENOUGH_FOR_SAMPLER = 200  # ratings, after which a few more hardly move one of the sampler's items
_LEAST_GROWTH = 0.002  # of its users, for a young item to be solved again, so that a hit costs no more


class Pairs(NamedTuple):
    """Interactions as a solver takes them, with the model's own numbers for the users."""

    users: NDArray[Any]
    items: NDArray[Any]
    values: NDArray[Any]


# Given the items' counts of users, and whether the interactions are the whole histories of their users.
AsPairs = Callable[[Interactions, Rows, bool], Pairs]


@dataclass(frozen=True)
class LiveRows:
    fold_in: FoldIn  # of the settled factors
    sides: tuple[Patched, Patched]
    variances: Variances | None
    item_counts: Rows  # of distinct users

    @classmethod
    def of(cls, fold_in: FoldIn) -> LiveRows:
        factors = fold_in.factors
        sides = Patched(factors.P), Patched(factors.Q)
        return cls(fold_in, sides, factors.variances, fold_in.data.users_of_items)

    def whole(self) -> FactorModel:
        users, items = (rows.whole() for rows in self.sides)
        return replace(self.fold_in.factors, P=users, Q=items, variances=self.variances)

    def after(
        self, change: Change, trained_counts: Rows, regressions: Regressions, as_pairs: AsPairs
    ) -> tuple[LiveRows, tuple[Pairs, Pairs]]:
        """Solves the batch's users, and then its young items. Also gives all the pairs of each of the two."""
        counts = change.shifted(self.item_counts, lambda rows: (rows.items[~rows.repeats()], 1))
        update = _Update(self, change, regressions)

        def of_users(rows: Interactions) -> Pairs:
            pairs = as_pairs(rows, counts, True)
            return pairs._replace(users=change.users[pairs.users])

        by_user = of_users(change.after)
        update.solve(0, by_user, lambda: of_users(change.before))
        by_item = Pairs(*(column[:0] for column in by_user))
        if len(items := self._young_items(change.batch, counts, trained_counts)):
            by_item = as_pairs(change.new.only_items(items), counts, False)
            update.solve(1, by_item, lambda: as_pairs(change.old.only_items(items), counts, False))
        variances = self.variances and Variances(self.variances.noise, *update.variances)
        return LiveRows(self.fold_in, (update.sides[0], update.sides[1]), variances, counts), (
            by_user,
            by_item,
        )

    def _young_items(self, batch: Interactions, counts: Rows, trained_counts: Rows) -> Rows:
        """The batch's items of which training saw half the users at most, or for the sampler only a few.

        Only these are solved again, so a new item learns from each event and an old one waits for training.
        """
        items = np.unique(batch.items).astype(np.intp)
        now = counts[items]
        before, trained = (
            old.take(items, mode="clip") * (items < len(old)) for old in (self.item_counts, trained_counts)
        )
        steps_before, steps_now = (np.floor(np.log1p(users) / _LEAST_GROWTH) for users in (before, now))
        is_young = (now >= 2 * trained) & ((now <= 1 / _LEAST_GROWTH) | (steps_now > steps_before))
        return np.asarray(items[is_young | (self.fold_in.settings.is_gibbs & (before < _ENOUGH_FOR_SAMPLER))])


class _Update:
    """Both sides while one change is taken in."""

    def __init__(self, old: LiveRows, change: Change, regressions: Regressions) -> None:
        self._old, self._regressions, self._features = old, regressions, change.batch.features
        self.sides = list(old.sides)
        self.variances = list(map(grown, old.variances.sides, change.batch.shape)) if old.variances else []
        for side, described in enumerate(change.described):
            if len(described):
                regression = regressions[side]
                assert regression is not None
                self._put(side, described, self._from_features(side, described), regression.variance)
            elif len(new := np.arange(change.old.shape[side], change.batch.shape[side])):
                centres = np.tile(old.fold_in.prior(side).centre, (len(new), 1))
                self._put(side, new, centres, self.variances and old.fold_in.uncertainties[side].of_unknown)

    def solve(self, side: int, now: Pairs, earlier: Callable[[], Pairs]) -> None:
        """Solves each of a side's rows from its pairs."""
        fold_in, groups = self._old.fold_in, _by_row(now, side)
        rows, partners = np.fromiter(groups, np.intp), self.sides[1 - side]
        solved, variances = self.sides[side][rows], self.variances[side][rows] if self.variances else None
        if variances is None:
            starts = self._starts(side, rows, np.array([len(values) for _, values in groups.values()]))
        else:
            old_groups, old_partners = _by_row(earlier(), side), self._old.sides[1 - side]
        for at, (row, (others, values)) in enumerate(groups.items()):
            evidence = Evidence(partners[others], values)
            if variances is not None:
                old_others, old_values = old_groups.get(row, (others[:0], values[:0]))
                old = Evidence(old_partners[old_others], old_values)
                solved[at], variances[at] = fold_in.sampled_again(
                    side, solved[at], variances[at], old, evidence
                )
            elif fold_in.settings.is_als:
                start, share = starts.get(row, (0, 0))
                solved[at] = share * start + (1 - share) * fold_in.solved(side, evidence, None)
            else:
                solved[at] = fold_in.solved(side, evidence, starts[row][0] if row in starts else None)
        self._put(side, rows, solved, variances)

    def _starts(self, side: int, rows: Rows, counts: Rows) -> dict[int, Any]:
        """What the features say of each of these rows that has any, and its share in a row of ALS."""
        features, regression = self._features[side], self._regressions[side]
        if features is None or regression is None:
            return {}
        shares = regression.fading(counts) if self._old.fold_in.settings.is_als else np.ones(len(rows))
        has_share = features.describes(rows) & (shares > 0)
        if not has_share.any():
            return {}
        starts = zip(self._from_features(side, rows[has_share]), shares[has_share], strict=True)
        return dict(zip(rows[has_share].tolist(), starts, strict=True))

    def _from_features(self, side: int, rows: Rows) -> NDArray[Any]:
        features, regression = self._features[side], self._regressions[side]
        assert features is not None
        assert regression is not None
        return regression.rows_for(features, rows)

    def _put(self, side: int, rows: Rows, factors: NDArray[Any], variances: Any) -> None:
        self.sides[side] = self.sides[side].with_rows(rows, factors)
        if self.variances:
            self.variances[side][rows] = variances


def _by_row(pairs: Pairs, side: int) -> dict[int, tuple[NDArray[Any], NDArray[Any]]]:
    """For each row of a side, in rising order, its partners and its values."""
    order = np.argsort(pairs[side], kind="stable")
    rows, starts = np.unique(pairs[side][order], return_index=True)
    others, values = (np.split(column[order], starts)[1:] for column in (pairs[1 - side], pairs.values))
    return dict(zip(rows.tolist(), zip(others, values, strict=True), strict=True))
