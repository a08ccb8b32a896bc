"""Which interactions a search trains on, and which it judges by."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._data.interactions import Interactions
from dpmf._data.repeats import for_each_row

_FEWEST = 20  # held out
_SHARE_OF_RATINGS, _MOST_RATINGS = 0.1, 40_000
_SHARE_OF_EVENTS, _MOST_USERS = 0.2, 2_000
_SHARE_FOR_LISTS, _MOST_USERS_FOR_LISTS = 0.15, 4_000


class Split(NamedTuple):
    """`held_out` is the caller's validation set, or else the part of `interactions` that is `left_out`."""

    interactions: Interactions
    held_out: Interactions
    left_out: NDArray[np.bool_] | None = None

    @classmethod
    def drawn(cls, interactions: Interactions, seed: int) -> Split | None:
        """With a random part left out, or None if they are too few."""
        draw = _draw_events if interactions.are_events else _draw_ratings
        return cls._if_enough(interactions, draw(interactions, np.random.default_rng([seed, 1])))

    @classmethod
    def drawn_for_lists(cls, interactions: Interactions, seed: int) -> Split | None:
        """For the search of ALS, which measures each model once and so can afford more users."""
        repeats = interactions.repeats()
        pairs = interactions[~repeats] if repeats.any() else interactions
        chosen = _draw_for_lists(pairs, np.random.default_rng([seed, 2]))
        return cls._if_enough(
            interactions, chosen if pairs is interactions else for_each_row(chosen, repeats)
        )

    @classmethod
    def _if_enough(cls, interactions: Interactions, chosen: NDArray[np.bool_]) -> Split | None:
        if not _FEWEST <= np.count_nonzero(chosen) <= len(interactions) // 2:
            return None
        return cls(interactions, interactions[chosen], chosen)

    @property
    def is_validation(self) -> bool:
        return self.left_out is None

    def judged_by(self, relevant: Interactions) -> Split | None:
        """With only this part of what is held out as relevant, or None if that is too little."""
        return (
            self._replace(held_out=relevant)
            if len(relevant) >= (1 if self.is_validation else _FEWEST)
            else None
        )

    def training(self) -> Interactions:
        """This may be a copy of nearly everything, so do not keep it."""
        return self.interactions if self.left_out is None else self.interactions[~self.left_out]


def _draw_ratings(ratings: Interactions, random: np.random.Generator) -> NDArray[np.bool_]:
    """The repeats of a pair stay together: apart, they would reward a model that learns by heart."""
    share = min(_SHARE_OF_RATINGS, _MOST_RATINGS / len(ratings))
    chosen = random.random(len(ratings), dtype=np.float32) < share
    repeats = ratings.repeats()
    return for_each_row(chosen, repeats) if repeats.any() else chosen


def _draw_events(events: Interactions, random: np.random.Generator) -> NDArray[np.bool_]:
    """A share of the events of a sample of users, since each user costs a score for every item."""
    counts = events.user_counts
    quotas = np.where(counts > 1, np.maximum(1, np.round(_SHARE_OF_EVENTS * counts)), 0)
    return _draw_quotas(events, random, quotas, _MOST_USERS)


def _draw_for_lists(events: Interactions, random: np.random.Generator) -> NDArray[np.bool_]:
    """Quotas are rounded at random: an event from every user with two would leave sparse data no pairs."""
    counts = events.user_counts
    quotas = np.where(counts > 1, np.floor(_SHARE_FOR_LISTS * counts + random.random(len(counts))), 0)
    return _draw_quotas(events, random, quotas, _MOST_USERS_FOR_LISTS)


def _draw_quotas(
    events: Interactions, random: np.random.Generator, quotas: NDArray[np.float64], most_users: int
) -> NDArray[np.bool_]:
    users = random.permutation(np.flatnonzero(quotas))[:most_users]
    owners, positions = events.of_users(users)
    counts = events.user_counts[users]
    ranks = np.arange(len(owners)) - np.repeat(np.cumsum(counts) - counts, counts)
    shuffled = positions[np.argsort(owners + random.random(len(owners)))]
    chosen = np.zeros(len(events), dtype=bool)
    chosen[shuffled[ranks < quotas[users][owners]]] = True
    return chosen
