"""Settings for ALS from the shape of the events, in units that mean the same for data of any shape."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dpmf._data.interactions import Interactions
from dpmf._data.training_data import TrainingData
from dpmf._search.sgd_guess import rounded
from dpmf._settings.settings import Settings

USUAL_RARITY = 0.2  # it helps on most events, and on few sets of ratings
_USUAL_FACTORS, _MOST_FACTORS = 64, 512
_MOST_FACTORS_IN_BLEND = 256
_FLOATS_ANYWAY, _FLOATS_AN_EVENT = 1 << 26, 8  # what the factors may take
_FEWEST_EPOCHS, _MOST_EPOCHS = 4, 8
_MULTIPLY_ADDS_A_RUN = 4e9


class Point(NamedTuple):
    """Where a search stands."""

    factors: int
    unobserved: float = 1.0  # unobserved_weight, over the root of the density
    noise_share: float = 0.4  # the singular value under which l2 removes a factor, over the largest of noise
    rarity: float = 0.0


@dataclass(frozen=True)
class EventShape:
    users: int
    items: int
    events: int
    weight: float  # the mean size

    @classmethod
    def of(cls, events: TrainingData) -> EventShape:
        """The shape of the events, whose weights are taken without any rarity."""
        is_plain = events.are_events and not events.largest_weight  # which spares a pass
        weight = 1.0 if is_plain else math.fsum(events.figures(_size_of_weights)) / len(events)
        users, items = (int(np.count_nonzero(counts)) for counts in events.counts)  # some have only features
        return cls(users, items, len(events), weight or 1.0)

    @property
    def most_factors(self) -> int:
        """More than the shorter side has rows would add nothing."""
        affordable = max(_FLOATS_ANYWAY, _FLOATS_AN_EVENT * self.events) // (self.users + self.items)
        return min(_MOST_FACTORS, max(16, affordable), self.users, self.items)

    def start(self, asked: Settings) -> Point:
        return Point(asked["factors"] or min(_USUAL_FACTORS, self.most_factors))

    @property
    def most_factors_in_blend(self) -> int:
        return min(_MOST_FACTORS_IN_BLEND, self.most_factors)

    def work(self, factors: int) -> float:
        """Roughly the multiply-adds of an epoch: the events, the Gram matrices, and the eigenvectors."""
        return 10.0 * self.events * factors + 2.0 * (self.users + self.items) * factors**2 + 30.0 * factors**3

    def settings_at(self, point: Point, asked: Settings) -> Settings:
        """The caller's settings, with those that are open filled in."""
        root_of_density = math.sqrt(self.events / self.users / self.items)
        settings = asked.with_default(
            "unobserved_weight", rounded(point.unobserved * self.weight * root_of_density)
        )
        affordable = round(_MULTIPLY_ADDS_A_RUN / self.work(point.factors))
        return settings.with_parameters(
            factors=point.factors,
            l2=self._l2(point, settings) if asked["l2"] is None else asked["l2"],
            epochs=asked["epochs"] or min(max(affordable, _FEWEST_EPOCHS), _MOST_EPOCHS),
        )

    def _l2(self, point: Point, settings: Settings) -> float:
        try:
            unobserved = max(0.0, float(settings["unobserved_weight"]))
        except (TypeError, ValueError):  # the native library has the better message
            unobserved = 0.0
        of_user, of_item = self.events / self.users, self.events / self.items
        noise = self.weight * (math.sqrt(of_user) + math.sqrt(of_item))
        pairs = math.sqrt((of_user + unobserved * self.items) * (of_item + unobserved * self.users))
        return rounded(point.noise_share * noise / pairs) if math.isfinite(pairs) else 0.0


def is_long_tail(data: TrainingData) -> bool:
    """Whether most users or items have about one row, from which factors can learn nothing."""
    return bool(len(data) < 1.5 * sum(np.count_nonzero(counts) for counts in data.counts))


def _size_of_weights(events: Interactions) -> float:
    return float(np.abs(events.event_weights(None)).sum(dtype=np.float64))
