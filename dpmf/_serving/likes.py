"""The chance that a user likes an item, by which a list weighs what they are likely to pick."""

from __future__ import annotations

import math
from dataclasses import dataclass

from dpmf._native import FactorModel, LikeProbability


@dataclass(frozen=True)
class LikeChance:
    """A positive score is multiplied by Phi((r - boundary) / spread) ** power. Any other stays as it is.

    r is the pair's dot product in `factors`, a model of ratings with the same users and items. Where that has
    variances, the pair's two are added to the square of the spread.
    """

    factors: FactorModel
    boundary: float
    spread: float
    power: float

    def of_pair(self, user: int, item: int) -> float:
        rating, spread = float(self.factors.P[user] @ self.factors.Q[item]), self.spread
        if variances := self.factors.variances:
            spread = math.sqrt(spread**2 + float(variances.users[user]) + float(variances.items[item]))
        return math.pow(math.erfc((self.boundary - rating) / spread / math.sqrt(2)) / 2, self.power)

    def of_items(self) -> LikeProbability:
        """For lists of items, asked by users."""
        variances = self.factors.variances.sides if self.factors.variances else ()
        return LikeProbability(
            self.factors.P, self.factors.Q, self.boundary, self.spread, self.power, variances
        )

    def of_users(self) -> LikeProbability:
        """For lists of users, asked by items."""
        chance = self.of_items()
        return chance._replace(
            queries=chance.targets, targets=chance.queries, variances=chance.variances[::-1]
        )
