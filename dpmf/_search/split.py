"""Which interactions a search trains on, and which it judges by."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._data.ids import Rows
from dpmf._data.interactions import Interactions, PairChoice
from dpmf._data.training_data import Mask, TrainingData

_FEWEST = 20  # held out
_SHARE_OF_RATINGS, _MOST_RATINGS = 0.1, 40_000
_SHARE_OF_EVENTS, _MOST_USERS = 0.2, 2_000
_SHARE_FOR_LISTS, _MOST_USERS_FOR_LISTS = 0.15, 4_000


class Split(NamedTuple):
    """`held_out` is the caller's validation set, or else the part of `interactions` that is `left_out`."""

    interactions: TrainingData
    held_out: Interactions
    left_out: Mask | None = None

    @classmethod
    def drawn(cls, interactions: TrainingData, seed: int) -> Split | None:
        """A split with a random part left out, or None if the interactions are too few."""
        if interactions.are_events:
            return cls._if_enough(interactions, _draw_events(interactions, np.random.default_rng([seed, 1])))
        share = min(_SHARE_OF_RATINGS, _MOST_RATINGS / interactions.pair_counts[0].sum())
        return cls._if_enough(interactions, partial(_draw_ratings, [seed, 1], share))

    @classmethod
    def drawn_for_lists(cls, interactions: TrainingData, seed: int) -> Split | None:
        """The split for the search of ALS, which measures each model once and so affords more users."""
        return cls._if_enough(interactions, _draw_for_lists(interactions, np.random.default_rng([seed, 2])))

    @classmethod
    def _if_enough(cls, interactions: TrainingData, choose: PairChoice) -> Split | None:
        """The repeats of a pair stay together: apart, they would reward a model that learns by heart.

        Only one of them is judged, or a bot's many easy rows would drown the others.
        """
        chosen = interactions.mask_of_pairs(choose)
        held_out = interactions[chosen].derived(Interactions.one_row_a_pair)
        if not _FEWEST <= len(held_out) <= interactions.pair_counts[0].sum() // 2:
            return None
        return cls(interactions, held_out.collected(), chosen)

    @property
    def is_validation(self) -> bool:
        return self.left_out is None

    @property
    def fewest_relevant(self) -> int:
        """A validation set is the caller's choice, however small."""
        return 1 if self.is_validation else _FEWEST

    def with_relevant(self, relevant: Interactions) -> Split | None:
        """The split with only the `relevant` rows held out, or None if they are too few."""
        return self._replace(held_out=relevant) if len(relevant) >= self.fewest_relevant else None

    def without_superseded(self) -> Split:
        """Leaves one rating of each pair to train on, so that the picks of those need no copy."""
        if self.left_out is None:
            return self
        return self._replace(left_out=self.interactions.kept(Interactions.mask_of_superseded, self.left_out))

    def training(self) -> TrainingData:
        """The training part. It may be a copy of nearly everything, so do not keep it."""
        return self.interactions.without(self.left_out)


def _draw_ratings(seed: list[int], share: float, start: int, end: int) -> NDArray[np.bool_]:
    """These pairs' part of one stream of numbers, in which a step of the generator gives two."""
    steps, skipped = divmod(start, 2)
    random = np.random.Generator(np.random.PCG64(seed).advance(steps))
    return random.random(skipped + end - start, dtype=np.float32)[skipped:] < share


def _draw_events(events: TrainingData, random: np.random.Generator) -> PairChoice:
    """A share of the events of a sample of users, since each user costs a score for every item."""
    counts = events.pair_counts[0]
    quotas = np.where(counts > 1, np.maximum(1, np.round(_SHARE_OF_EVENTS * counts)), 0)
    return _draw_quotas(counts, random, quotas, _MOST_USERS)


def _draw_for_lists(events: TrainingData, random: np.random.Generator) -> PairChoice:
    """Quotas are rounded at random: an event from every user with two would leave sparse data no pairs."""
    counts = events.pair_counts[0]
    quotas = np.where(counts > 1, np.floor(_SHARE_FOR_LISTS * counts + random.random(len(counts))), 0)
    return _draw_quotas(counts, random, quotas, _MOST_USERS_FOR_LISTS)


def _draw_quotas(
    counts: Rows, random: np.random.Generator, quotas: NDArray[np.float64], most_users: int
) -> PairChoice:
    users = random.permutation(np.flatnonzero(quotas))[:most_users]
    starts, counts = (np.cumsum(counts) - counts)[users], counts[users]
    owners = np.repeat(np.arange(len(users)), counts)
    ranks = np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
    shuffled = (starts[owners] + ranks)[np.argsort(owners + random.random(len(owners)))]
    return partial(_among, shuffled[ranks < quotas[users][owners]])


def _among(pairs: Rows, start: int, end: int) -> NDArray[np.bool_]:
    chosen = np.zeros(end - start, dtype=bool)
    chosen[pairs[(start <= pairs) & (pairs < end)] - start] = True
    return chosen
