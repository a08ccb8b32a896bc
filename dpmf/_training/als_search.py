"""Chooses the settings of ALS, and a Recommender's blend, by the lists that they give on a hold-out."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from dpmf._native import Dataset, FactorModel
from dpmf._serving.blend import Blend
from dpmf._settings.settings import Settings
from dpmf._training.als_guess import EventShape, Point
from dpmf._training.early_stopping import EarlyStopping
from dpmf._training.epochs import EpochLoop, Run
from dpmf._training.holdout import OfEvents

_PLACES = 20  # a longer list than is reported gives a steadier measure
_MOST_STEPS = 5
_PRICE_OF_FACTORS = 0.005  # twice as many take twice the memory, and up to four times as long
_PATIENT_EPOCHS = 50
_CHEAP_EPOCH = 3e9  # multiply-adds
_POPULARITIES = (0.0, 0.05, 0.2, 0.5, 0.8, 0.95, 1.0)
_LIKE_POWERS = (0.25, 0.5, 1.0, 2.0, 4.0)


class Trial(NamedTuple):
    point: Point
    settings: Settings
    run: Run
    rows: FactorModel  # those that the hold-out needs
    ndcg: float


@dataclass
class AlsSearch:
    """Climbs one setting at a time. With a suitable l2 more factors seldom hurt, so l2 comes first."""

    asked: Settings
    shape: EventShape
    dataset: Dataset
    holdout: OfEvents
    loop: EpochLoop
    stopping: EarlyStopping | None
    blend: Blend
    open_in_blend: Collection[str]
    ratings: FactorModel | None  # the hold-out's rows of the model that says what is liked
    best: Trial = field(init=False)

    def run(self) -> float:
        """Sets `best` and `blend`, and returns their NDCG at 10."""
        self.best = self._trial(self.shape.start(self.asked))
        self._climb_blend(_POPULARITIES[:4])  # with more, no trial would differ from the next
        self._climb_regularisation(1.6, 2.5)
        if self.asked["factors"] is None:
            self._climb_factors()
        if self.shape.work(self.best.point.factors) < _CHEAP_EPOCH:
            self._climb_regularisation(1.25, 1.6)
        self._climb_blend(_POPULARITIES)
        return self._catch_up_with_popularity()

    def _climb_regularisation(self, l2_step: float, unobserved_step: float) -> None:
        if self.asked["l2"] is not None:  # what it means depends on the unobserved weight, so that stays too
            return
        self._climb("noise_share", l2_step)
        if "unobserved_weight" not in self.asked.options:
            self._climb("unobserved", unobserved_step)

    def _climb(self, name: str, step: float) -> None:
        start = self.best
        for ratio in (step, 1 / step):
            for _ in range(_MOST_STEPS):
                if not self._improves(**{name: getattr(self.best.point, name) * ratio}):
                    break
            if self.best is not start:
                return

    def _climb_factors(self) -> None:
        start = self.best
        while (more := min(2 * self.best.point.factors, self.shape.most_factors)) > self.best.point.factors:
            # Too few factors regularise too, so more of them may need more l2.
            may_retry = self.asked["l2"] is None and self.shape.work(more) < _CHEAP_EPOCH
            stronger = 1.4 * self.best.point.noise_share
            if not (
                self._improves(factors=more)
                or (may_retry and self._improves(factors=more, noise_share=stronger))
            ):
                break
        if self.best is start:
            for factors in (start.point.factors // 2, start.point.factors // 4, start.point.factors // 8):
                if factors:
                    self._improves(factors=factors)
            while 1 < self.best.point.factors <= start.point.factors // 8:
                if not self._improves(factors=self.best.point.factors // 2):
                    break

    def _improves(self, **changes: float) -> bool:
        trial = self._trial(self.best.point._replace(**changes))  # type: ignore[arg-type]
        is_larger = trial.point.factors > self.best.point.factors
        if is_better := self._is_better(trial.ndcg / (1 + _PRICE_OF_FACTORS * is_larger)):
            self.best = trial
        return is_better

    def _is_better(self, ndcg: float) -> bool:
        """By more than chance would give on a hold-out of this size."""
        return ndcg > self.best.ndcg * (1 + max(0.002, 0.4 / math.sqrt(len(self.holdout.held_out))))

    def _trial(self, point: Point) -> Trial:
        settings = self.shape.settings_at(point, self.asked)
        if self.stopping and self.stopping.patience and self.asked["epochs"] is None:
            settings = settings.with_parameters(epochs=_PATIENT_EPOCHS)
        title = f"k={point.factors}, l2={settings['l2']}"
        run = self.loop.run(self.dataset, settings, self.stopping and replace(self.stopping), title)
        assert run.factors is not None
        rows = self.holdout.rows_of(run.factors)
        ndcg = self.holdout.ndcg(rows, self.blend, self.ratings, _PLACES)
        return Trial(point, settings.with_parameters(epochs=run.epochs), run, rows, ndcg)

    def _climb_blend(self, popularities: tuple[float, ...]) -> None:
        """This needs no training."""
        for name, values in (("popularity", popularities), ("like_power", _LIKE_POWERS)):
            if name not in self.open_in_blend:
                continue
            start = getattr(self.blend, name)
            for onward in ([v for v in values if v > start], [v for v in reversed(values) if v < start]):
                for value in onward:
                    blend = replace(self.blend, **{name: value})
                    ndcg = self.holdout.ndcg(self.best.rows, blend, self.ratings, _PLACES)
                    if self._is_better(ndcg):
                        self.blend, self.best = blend, self.best._replace(ndcg=ndcg)
                    elif ndcg < self.best.ndcg:
                        break
                if getattr(self.blend, name) != start:
                    break

    def _catch_up_with_popularity(self) -> float:
        """The last of these blends is popularity itself."""
        blends = [self.blend]
        if "popularity" in self.open_in_blend:
            blends += [
                replace(self.blend, popularity=more) for more in _POPULARITIES if more > self.blend.popularity
            ]
            if "like_power" in self.open_in_blend:
                blends.append(replace(self.blend, popularity=1.0, like_power=0.0))
        for self.blend in blends:
            ndcg = self.holdout.ndcg(self.best.rows, self.blend, self.ratings)
            if ndcg >= self.holdout.baseline_measure:
                break
        return ndcg
