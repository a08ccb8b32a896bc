"""Trains ALS at one point of a search, and measures its lists on the hold-out."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

from dpmf._native import Dataset, FactorModel
from dpmf._serving.blend import Blend
from dpmf._settings.settings import Settings
from dpmf._training.als_guess import EventShape, Point
from dpmf._training.early_stopping import EarlyStopping
from dpmf._training.epochs import EpochLoop, Run
from dpmf._training.holdout import REPORTED_PLACES, OfEvents
from dpmf._training.picks import lay_out_picks
from dpmf._training.split import Split

_PLACES = 20  # a longer list than is reported gives a steadier measure
_PATIENT_EPOCHS = 50


class Judged(NamedTuple):
    """What the lists are judged by. `split.held_out` has only relevant events. The rest may be ratings."""

    split: Split
    ratings: FactorModel | None = None  # a model that has not seen them


class Trial(NamedTuple):
    point: Point
    settings: Settings
    run: Run | None  # kept where it is to be the model, which is with a validation set
    rows: FactorModel  # those that the hold-out needs
    ndcg: float = math.nan
    reported_ndcg: float = math.nan  # of the shorter lists


class AlsTrials:
    def __init__(
        self,
        judged: Judged,
        asked: Settings,
        blend: Blend,
        shape: EventShape,
        patience: int | None,
        loop: EpochLoop,
    ) -> None:
        self.asked, self.shape = asked, shape
        self._split, self._patience, self._loop = judged.split, patience, loop
        training = blend.picks_of(self._split.training())
        self.holdout = OfEvents(training, self._split.held_out, asked.loss, loop.threads)
        if self._split.is_validation:
            self.holdout.require_known_pair()
        self._ratings = judged.ratings and self.holdout.rows_of(judged.ratings)
        self._datasets: dict[float, Dataset] = {}  # the last one, by its rarity

    def run(self, point: Point, blend: Blend) -> Trial:
        settings, stopping = self.shape.settings_at(point, self.asked), None
        if self._patience and self.asked["epochs"] is None:
            settings = settings.with_parameters(epochs=_PATIENT_EPOCHS)
        if self._patience or self._split.is_validation:
            stopping = EarlyStopping(self.holdout, patience=self._patience, keeps_best=True)
        title = f"k={point.factors}, l2={settings['l2']}"
        run = self._loop.run(
            self._dataset(replace(blend, rarity=point.rarity), settings), settings, stopping, title
        )
        assert run.factors is not None
        rows, kept = self.holdout.rows_of(run.factors), run if self._split.is_validation else None
        settings = settings.with_parameters(epochs=run.epochs)
        del run  # before the lists' index is built
        return self.measured(Trial(point, settings, kept, rows), blend)

    def measured(self, trial: Trial, blend: Blend) -> Trial:
        hits = self.holdout.hits(trial.rows, blend, self._ratings, _PLACES)
        return trial._replace(ndcg=hits.ndcg(), reported_ndcg=hits.first(REPORTED_PLACES).ndcg())

    def hits(self, ndcg: float) -> float:
        """Roughly how many such a measure rests on."""
        return ndcg * len(self.holdout.held_out)

    def chance(self, ndcg: float) -> float:
        """The share by which two like models can differ here, which is at least that of two hits."""
        hits = max(1.0, self.hits(ndcg))
        return max(0.002, 0.2 / math.sqrt(hits), 2 / hits)

    def _dataset(self, blend: Blend, settings: Settings) -> Dataset:
        if blend.rarity not in self._datasets:
            self._datasets.clear()
            self._datasets[blend.rarity] = lay_out_picks(
                self._loop, self._split.interactions, blend, settings, self._split.left_out
            )
        return self._datasets[blend.rarity]
