"""Chooses the settings of ALS, and a Recommender's blend, by the lists that they give on a hold-out."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any

from dpmf._serving.blend import Blend
from dpmf._training.als_trials import AlsTrials
from dpmf._training.memory import IfMemoryAllows

_MOST_STEPS = 5
_CHEAP_EPOCH, _COSTLY_EPOCH = 3e9, 2e10  # multiply-adds
_RARITIES = (0.0, 0.2, 0.35)
_POPULARITIES = (0.0, 0.05, 0.2, 0.5, 0.8, 0.95, 1.0)
_LIKE_POWERS = (0.25, 0.5, 1.0, 2.0, 4.0)
_FEWEST_HITS_FOR_LIKES = 50


class AlsSearch:
    """Climbs one setting at a time. With a suitable l2 more factors seldom hurt, so l2 comes first."""

    def __init__(
        self,
        trials: AlsTrials,
        blend: Blend,
        open_in_blend: Collection[str],
        of_sample: AlsTrials | None = None,
    ) -> None:
        self._of_whole, self._trials, self._open = trials, of_sample or trials, open_in_blend
        # What l2 means depends on the weights, so where it is given they stay too.
        self._tunes = trials.asked["l2"] is None
        if self._tunes and "rarity" in open_in_blend and blend.like is None:
            blend = replace(blend, rarity=_RARITIES[1])  # it helps on most events, and on few sets of ratings
        self.blend = blend
        self.best = self._trials.run(trials.shape.start(trials.asked)._replace(rarity=blend.rarity), blend)

    def run(self) -> float:
        """Sets `best` and `blend`, and returns their NDCG at 10."""
        self._climb_blend(_POPULARITIES[:4])  # with more, no trial would differ from the next
        self._climb_rarity()
        self._climb_regularisation(1.6, 2.5)
        if self._trials is not self._of_whole:  # a sample misjudges the l2 that many factors need
            self._trials = self._of_whole
            self.best = self._trials.run(self.best.point, self.blend)
        if self._trials.asked["factors"] is None:
            self._climb_factors()
        if self._is_cheap(self.best.point.factors):
            self._climb_regularisation(1.25, 1.6)
        self._climb_blend(_POPULARITIES)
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
            any(self._walk("rarity", values) for values in _ways_from(self.blend.rarity, _RARITIES))
            self.blend = replace(self.blend, rarity=self.best.point.rarity)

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

    def _improves(self, **changes: Any) -> bool:
        trial = self._trials.run(self.best.point._replace(**changes), self.blend)
        margin = self._trials.chance(self.best.ndcg)
        if trial.point.factors > self.best.point.factors:
            # The final model has more events to fill them, so cheap factors need only a hint of a gain.
            margin = margin / 4 if self._is_cheap(trial.point.factors) else margin + 0.005
        if is_better := trial.ndcg > self.best.ndcg * (1 + margin):
            self.best = trial
        return is_better

    def _is_cheap(self, factors: int) -> bool:
        return self._trials.shape.work(factors) < _CHEAP_EPOCH

    def _climb_blend(self, popularities: tuple[float, ...]) -> None:
        """This needs no training."""
        choices = {"popularity": popularities}
        # With fewer hits a high power wins by luck, and it loosens the bound that prunes the lists' search.
        if self._trials.hits(self.best.ndcg) >= _FEWEST_HITS_FOR_LIKES:
            choices["like_power"] = _LIKE_POWERS
        for name, values in choices.items():
            if name in self._open:
                any(self._walk_blend(name, way) for way in _ways_from(getattr(self.blend, name), values))

    def _walk_blend(self, name: str, values: Iterable[Any]) -> bool:
        start = self.blend
        for value in values:
            blend = replace(start, **{name: value})
            trial = self._trials.measured(self.best, blend)
            if trial.ndcg > self.best.ndcg * (1 + self._trials.chance(self.best.ndcg)):
                self.blend, self.best = blend, trial
            elif trial.ndcg < self.best.ndcg:
                break
        return self.blend is not start

    def _catch_up_with_popularity(self) -> float:
        """The last of these blends is popularity itself."""
        blends = []
        if "popularity" in self._open:
            higher = _ways_from(self.blend.popularity, _POPULARITIES)[0]
            blends += [replace(self.blend, popularity=popularity) for popularity in higher]
            if "like_power" in self._open:
                blends.append(replace(self.blend, popularity=1.0, like_power=0.0))
        for blend in blends:
            if self.best.reported_ndcg >= self._trials.holdout.baseline_measure:
                break
            self.blend, self.best = blend, self._trials.measured(self.best, blend)
        return self.best.reported_ndcg


def _ways_from(start: float, values: tuple[float, ...]) -> tuple[list[float], list[float]]:
    """Up, and down."""
    return [value for value in values if value > start], [value for value in values[::-1] if value < start]
