"""What a Recommender adds to plain ALS: weights for the picks, popularity, and the chance of a like."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import overload

import numpy as np

from dpmf._data.interactions import Interactions
from dpmf._data.likes import Like
from dpmf._data.training_data import TrainingData
from dpmf._native import FactorModel
from dpmf._serving.baseline import Baseline
from dpmf._serving.likes import LikeChance
from dpmf._serving.scorer import UNBOUNDED, Matrix, Scorer


@dataclass(frozen=True)
class Blend:
    """A score is ((1 - popularity) x pick + popularity x users / the top item's) x chance ^ like_power."""

    popularity: float = 0.0
    like: Like | None = None  # None for events
    like_power: float = 0.0
    like_spread: float = 1.0  # of a rating around its prediction
    rarity: float = 0.0  # see Interactions

    @overload
    def picks_of(self, interactions: Interactions) -> Interactions: ...
    @overload
    def picks_of(self, interactions: TrainingData) -> TrainingData: ...
    def picks_of(self, interactions: TrainingData) -> TrainingData:
        """What the model of picks trains on."""
        if self.like and not interactions.are_events:
            interactions = interactions.derived(self.like.picks_of)
        return interactions.with_rarity(self.rarity)

    def scorer(self, picks: FactorModel, popular: Baseline, ratings: FactorModel | None) -> Scorer:
        if self.popularity:
            shares = popular.item_biases / (popular.item_biases.max() or 1)
            q = np.column_stack(
                [(1 - self.popularity) * picks.Q, (self.popularity * shares).astype(np.float32)]
            )
            picks = replace(picks, P=self.user_rows(picks.P), Q=q)
        chance = None
        if self.like and self.like_power and ratings:
            chance = LikeChance(ratings, self.like.boundary, self.like_spread, self.like_power)
        return Scorer(picks, popular, UNBOUNDED, chance)

    def user_rows(self, picks: Matrix) -> Matrix:
        """In the scorer's columns."""
        return np.column_stack([picks, np.ones(len(picks), np.float32)]) if self.popularity else picks

    def as_options(self) -> dict[str, float]:
        of_likes = {"like_power": self.like_power, "like_spread": self.like_spread} if self.like else {}
        return {"rarity": self.rarity, "popularity": self.popularity, **of_likes}
