"""What a model keeps of its training data when the rows themselves stay on a cluster."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from dpmf._data.ids import Rows
from dpmf._data.interactions import Interactions, ones

PAIR_SAMPLE = 20_000


@dataclass(frozen=True)
class Tallies:
    """Each is what one machine works out from `data`, the model's Interactions with all their rows.

    The counts have an entry for every id, also for one that has only features.

    Attributes:
        user_counts: `data.user_counts`.
        item_counts: `data.item_counts`.
        pick_counts: `baselines.popularity(data)`, which is each item's distinct users, less those whose
            weight is 0 or below.
        sampled_items: `data.items[:: max(1, len(data) // PAIR_SAMPLE)]`. Their users follow from the counts.
        like_counts: `data[data.values >= blend.like.rating].item_counts`. None unless the model has picks.
        noise: `fold_in.rating_noise(factors, sample)`, where the sample has the rows
            `[:: max(1, len(data) // fold_in.NOISE_SAMPLE)]`. None for events.
        liked: `Like.of(data.values).rating`. None for events.
    """

    user_counts: Rows
    item_counts: Rows
    pick_counts: Rows
    sampled_items: NDArray[np.int32]
    like_counts: Rows | None = None
    noise: float | None = None
    liked: float | None = None

    @property
    def total(self) -> int:
        return int(self.user_counts.sum())

    @property
    def stride(self) -> int:
        """Between the sampled pairs."""
        return max(1, self.total // PAIR_SAMPLE)

    def grown(self, shape: tuple[int, int]) -> Tallies:
        """For so many users and items, of which the new ones have no interactions."""

        def padded(counts: Rows, side: int) -> Rows:
            return np.pad(counts, (0, shape[side] - len(counts)))

        return replace(
            self,
            user_counts=padded(self.user_counts, 0),
            item_counts=padded(self.item_counts, 1),
            pick_counts=padded(self.pick_counts, 1),
            like_counts=None if self.like_counts is None else padded(self.like_counts, 1),
        )


@dataclass(frozen=True, kw_only=True)
class TalliedInteractions(Interactions):
    """Stands in for all the interactions where their counts, their range and a sample of pairs will do.

    Its rows are the sampled pairs. Their ratings and weights are not kept.
    """

    tallies: Tallies
    scale: tuple[float, float]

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
            tallies=tallies,
            scale=limits,
        )

    @property
    def user_counts(self) -> Rows:
        return self.tallies.user_counts

    @property
    def item_counts(self) -> Rows:
        return self.tallies.item_counts

    @property
    def limits(self) -> tuple[float, float]:
        return self.scale

    def every(self, step: int, only: tuple[int, Rows] | None = None) -> Interactions:
        """About as many pairs as that step would take from all, as far as the sample has them."""
        return super().every(max(1, step // self.tallies.stride), only)

    def without_dislikes(self) -> Interactions:
        """As far as the items' counts go."""
        return replace(self, tallies=replace(self.tallies, item_counts=self.tallies.pick_counts))
