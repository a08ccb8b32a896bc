"""Chooses the settings of ALS, and those of a Recommender's lists, by the lists' NDCG on a hold-out."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from typing import Any

from dpmf._search.als_guess import USUAL_RARITY, Point
from dpmf._search.als_trials import AlsTrials, Trial
from dpmf._search.memory import IfMemoryAllows
from dpmf._settings.picks import ListSettings

_MOST_STEPS = 5
_CHEAP_EPOCH, _COSTLY_EPOCH = 3e9, 2e10  # multiply-adds
_RARITIES = (0.0, USUAL_RARITY, 0.35)
_POPULARITIES = (0.0, 0.05, 0.2, 0.5, 0.8, 0.95, 1.0)
_LIKE_POWERS = (0.25, 0.5, 1.0, 2.0, 4.0)
_FEWEST_HITS_FOR_LIKES = 50
_FEWER_FACTORS = (16, 8, 4)
_EDGE_OF_MANY = 0.03  # a blend does better with many factors than the factors alone show


class AlsSearch:
    """Climbs one setting at a time. With a suitable l2 more factors seldom hurt, so l2 comes first."""

    def __init__(
        self,
        trials: AlsTrials,
        lists: ListSettings,
        open_list_settings: Collection[str],
        of_sample: AlsTrials | None = None,
        start: Point | None = None,
    ) -> None:
        self._of_whole, self._trials, self._open = trials, of_sample or trials, open_list_settings
        # What l2 means depends on the weights, so where it is given they stay too.
        self._tunes = trials.asked["l2"] is None
        if self._tunes and "rarity" in open_list_settings and trials.like is None:
            lists = lists._replace(rarity=USUAL_RARITY)
        self.lists = lists
        start = start or trials.shape.start(trials.asked)._replace(rarity=lists.rarity)
        self.best = self._trials.run(start, lists)

    def run(self) -> float:
        """Sets `best` and `lists`, and returns their NDCG at 10."""
        self._climb_lists(_POPULARITIES[:4])  # with more, no trial would differ from the next
        self._climb_rarity()
        self._climb_regularisation(1.6, 2.5)
        if self._trials is not self._of_whole:  # a sample misjudges the l2 that many factors need
            self._trials = self._of_whole
            self.best = self._trials.run(self.best.point, self.lists)
        if self._trials.asked["factors"] is None:
            self._climb_factors()
        if self._is_cheap(self.best.point.factors):
            self._climb_regularisation(1.25, 1.6)
        self._climb_lists(_POPULARITIES)
        return self._catch_up_with_popularity()

    def _climb_regularisation(self, l2_step: float, unobserved_step: float) -> None:
        self._climb("noise_share", l2_step)
        if "unobserved_weight" not in self._trials.asked.options:
            self._climb("unobserved", unobserved_step)

    def _climb(self, name: str, step: float) -> None:
        any(self._walk_by(name, ratio) for ratio in (1 / step, step))

    def _walk_by(self, name: str, ratio: float) -> bool:
        start = getattr(self.best.point, name)
        return self._tunes and self._walk(name, (start * ratio**steps for steps in range(1, _MOST_STEPS + 1)))

    def _climb_rarity(self) -> None:
        if self._tunes and "rarity" in self._open:
            any(self._walk("rarity", values) for values in _ways_from(self.lists.rarity, _RARITIES))
            self.lists = self.lists._replace(rarity=self.best.point.rarity)

    def _climb_factors(self) -> None:
        start = self.best.point.factors
        with IfMemoryAllows("more factors"):
            self._try_more_factors(start)
        if self.best.point.factors == start:
            fewer = [start >> halvings for halvings in range(1, start.bit_length())]
            for factors in fewer[:2]:
                self._improves(factors=factors)
            self._walk("factors", fewer[2:])

    def _try_more_factors(self, start: int) -> None:
        shape = self._trials.shape
        larger = sorted({min(start << doublings, shape.most_factors) for doublings in range(1, 4)} - {start})
        cheap = [factors for factors in larger if self._is_cheap(factors)]
        costly = [factors for factors in larger if shape.work(factors) >= _COSTLY_EPOCH]
        for factors in cheap:  # all of them, as each doubling alone may be level
            # Too few factors regularise too, so more of them may need more l2.
            if not self._improves(factors=factors) and self._tunes and factors == cheap[0]:
                self._improves(factors=factors, noise_share=1.4 * self.best.point.noise_share)
        self._double_through([factors for factors in larger if factors not in cheap + costly])
        if self.best.point.factors > start and not self._is_cheap(self.best.point.factors):
            # Few factors held the model back in place of l2, so it can only have come out too low.
            self._walk_by("noise_share", 1.6)
        self._double_through(costly)

    def _double_through(self, sizes: list[int]) -> None:
        if sizes and sizes[0] <= 2 * self.best.point.factors:
            self._walk("factors", sizes)

    def _walk(self, name: str, values: Iterable[float]) -> bool:
        """Takes the values in turn while each is better. Returns whether any was."""
        start = self.best
        all(self._improves(**{name: value}) for value in values)
        return self.best is not start

    def _improves(self, least_gain: float = 0.0, **changes: Any) -> bool:
        trial = self._trials.run(self.best.point._replace(**changes), self.lists)
        margin = self._trials.noise_margin(self.best.ndcg)
        if trial.point.factors > self.best.point.factors:
            # The final model has more events to fill them, so cheap factors need only a hint of a gain.
            margin = margin / 4 if self._is_cheap(trial.point.factors) else margin + 0.005
        if is_better := trial.ndcg > self.best.ndcg * (1 + margin + least_gain):
            self.best = trial
        return is_better

    def _is_cheap(self, factors: int) -> bool:
        return self._trials.shape.work(factors) < _CHEAP_EPOCH

    def _climb_lists(self, popularities: tuple[float, ...]) -> None:
        """The weight of popularity and the power of a like need no training."""
        choices = {"popularity": popularities}
        # With fewer hits a high power wins by luck, and it loosens the bound that prunes the lists' search.
        if self._trials.hits(self.best.ndcg) >= _FEWEST_HITS_FOR_LIKES:
            choices["like_power"] = _LIKE_POWERS
        for name, values in choices.items():
            if name in self._open:
                any(self._walk_lists(name, way) for way in _ways_from(getattr(self.lists, name), values))

    def _walk_lists(self, name: str, values: Iterable[Any]) -> bool:
        start = self.lists
        for value in values:
            lists = start._replace(**{name: value})
            trial = self._trials.measured(self.best, lists)
            if trial.ndcg > self.best.ndcg * (1 + self._trials.noise_margin(self.best.ndcg)):
                self.lists, self.best = lists, trial
            elif trial.ndcg < self.best.ndcg:
                break
        return self.lists is not start

    def _catch_up_with_popularity(self) -> float:
        """Moves toward popularity while the lists lose to it. The last choice is popularity itself."""
        choices = []
        if "popularity" in self._open:
            higher = _ways_from(self.lists.popularity, _POPULARITIES)[0]
            choices += [self.lists._replace(popularity=popularity) for popularity in higher]
            if "like_power" in self._open:
                choices.append(self.lists._replace(popularity=1.0, like_power=0.0))
        for lists in choices:
            if self.best.reported_ndcg >= self._trials.holdout.baseline_measure:
                break
            self.lists, self.best = lists, self._trials.measured(self.best, lists)
        return self.best.reported_ndcg


class BriefSearch(AlsSearch):
    """For a blend, whose other signals make up for most of what finer settings would add."""

    def climb(self) -> Trial:
        (start, _, usual, _), shape = self.best.point, self._trials.shape
        most = shape.most_factors_in_blend
        self._climb("noise_share", 1.6)
        if self._is_cheap(most) and "unobserved_weight" not in self._trials.asked.options:
            self._climb("unobserved", 2.5)
        if self._trials.asked["factors"] is None and start < most:
            # Few factors hold the model back in place of l2, which may so have come out too low.
            noise_share = max(self.best.point.noise_share, math.sqrt(self.best.point.noise_share * usual))
            least_gain = -_EDGE_OF_MANY if shape.work(most) < _COSTLY_EPOCH else 0.0
            with IfMemoryAllows("more factors"):
                self._improves(least_gain, factors=most, noise_share=noise_share)
        if self._trials.asked["factors"] is None and self.best.point.factors == start:
            for factors in (fewer for fewer in _FEWER_FACTORS if fewer < start):
                self._improves(_EDGE_OF_MANY, factors=factors)
        return self.best


def _ways_from(start: float, values: tuple[float, ...]) -> tuple[list[float], list[float]]:
    """The values above `start` and those below it, each in the order of a walk away from it."""
    return [value for value in values if value > start], [value for value in values[::-1] if value < start]
