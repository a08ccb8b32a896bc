"""What a model keeps of its training data when the rows themselves stay on a cluster."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmf._data.ids import Rows
from dpmf._data.interactions import Interactions, ones, pair_hashes
from dpmf._data.log import Addends, item_totals
from dpmf._data.patched import grown

PAIR_SAMPLE = 20_000


@dataclass(frozen=True)
class Tallies:
    """Counts of the training data. They have an entry for every id, also for one that has only features."""

    user_counts: Rows
    item_counts: Rows
    user_pair_counts: Rows  # each user's distinct items
    pick_counts: Rows  # each item's distinct users, less those whose weight is 0 or below
    sampled_items: NDArray[np.int32]  # of every `stride`-th row, whose user follows from the counts
    displeased: Rows  # the users with a bad mean rating and no like, or with weights and none above 0
    item_totals: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)  # what a blend sums up
    fingerprints: NDArray[np.uint16] | None = None  # for a blend, see `fingerprints_of`
    # The rest are None for events.
    variance: float | None = None  # of the ratings, for a blend
    like_counts: Rows | None = None  # each item's ratings that are likes, if the model ranks by them
    noise: float | None = None  # the variance of a rating around its prediction
    liked: float | None = None  # the lowest rating that is a like

    @property
    def total(self) -> int:
        return int(self.user_counts.sum())

    @property
    def stride(self) -> int:
        """The number of rows from one sampled pair to the next."""
        return max(1, self.total // PAIR_SAMPLE)

    def recognises(self, rows: Interactions, users: Rows) -> NDArray[np.bool_]:
        """Whether each user's training pairs seem to be among the rows, which number these users from 0."""
        assert self.fingerprints is not None
        owners, found = users[rows.users], np.zeros(len(users), bool)
        found[rows.users[_short_hashes(owners, rows.items) == self.fingerprints[owners]]] = True
        return np.asarray(found & (rows.pair_counts[0] >= self.user_pair_counts[users]))

    def grown(self, shape: tuple[int, int]) -> Tallies:
        """For so many users and items, of which the new ones have no interactions."""
        users, items = shape
        return replace(
            self,
            user_counts=grown(self.user_counts, users),
            item_counts=grown(self.item_counts, items),
            user_pair_counts=grown(self.user_pair_counts, users),
            pick_counts=grown(self.pick_counts, items),
            item_totals={name: grown(totals, items) for name, totals in self.item_totals.items()},
            fingerprints=None if self.fingerprints is None else grown(self.fingerprints, users),
            like_counts=None if self.like_counts is None else grown(self.like_counts, items),
        )


@dataclass(frozen=True, kw_only=True)
class TalliedInteractions(Interactions):
    """Stands in for all the interactions where their counts, their range and a sample of pairs will do.

    Its rows are the sampled pairs. Their ratings and weights are not kept.
    """

    tallies: Tallies
    scale: tuple[float, float]
    emptied: Interactions

    @classmethod
    def standing_for(
        cls, emptied: Interactions, tallies: Tallies, limits: tuple[float, float]
    ) -> TalliedInteractions:
        positions = np.arange(len(tallies.sampled_items)) * tallies.stride
        users = tallies.user_counts.cumsum().searchsorted(positions, "right").astype(np.int32)
        return cls(
            *emptied.ids,
            users,
            tallies.sampled_items,
            ones(len(users)),
            emptied.are_events,
            rarity=emptied.rarity,
            features=emptied.features,
            timeline=emptied.timeline,
            tallies=tallies,
            scale=limits,
            emptied=emptied,
        )

    @property
    def user_counts(self) -> Rows:
        return self.tallies.user_counts

    @property
    def item_counts(self) -> Rows:
        return self.tallies.item_counts

    @property
    def pair_counts(self) -> tuple[Rows, Rows]:
        return self.tallies.user_pair_counts, self.tallies.pick_counts

    @property
    def limits(self) -> tuple[float, float]:
        return self.scale

    @property
    def variance(self) -> float:
        return super().variance if self.tallies.variance is None else self.tallies.variance

    def every(self, step: int, only: tuple[int, Rows] | None = None) -> Interactions:
        """About as many pairs as that step would take from all, as far as the sample has them."""
        return super().every(max(1, step // self.tallies.stride), only)

    def without_dislikes(self) -> Interactions:
        """Only the items' counts leave the dislikes out, as the sample has no weights."""
        return replace(self, tallies=replace(self.tallies, item_counts=self.tallies.pick_counts))


def fingerprints_of(rows: Interactions, first_user: int) -> NDArray[np.uint16]:
    """The lowest hash of each user's pairs, which other pairs seldom have."""
    lowest = np.full(rows.shape[0], np.iinfo(np.uint16).max, np.uint16)
    np.minimum.at(lowest, rows.users, _short_hashes(rows.users + first_user, rows.items))
    return lowest


def _short_hashes(users: NDArray[Any], items: NDArray[Any]) -> NDArray[np.uint16]:
    # Not the top bits, which draw the sample for close users.
    return (pair_hashes(users, items) >> np.uint64(32)).astype(np.uint16)


def totals_of(history: Interactions, addends: Mapping[str, Addends]) -> dict[str, NDArray[Any]]:
    """`item_totals` by name. A cluster has summed them up already."""
    if isinstance(history, TalliedInteractions):
        return {name: history.tallies.item_totals[name] for name in addends}
    return {name: item_totals(history, own) for name, own in addends.items()}
