"""Trains ALS at one point of a search, and measures its lists on the hold-out."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._data.interactions import Interactions, rarity_weights
from dpmf._data.likes import Like
from dpmf._data.training_data import HeldFactors, Kept, LaidOut, Mask, TrainingData
from dpmf._native import FactorModel
from dpmf._search.als_guess import EventShape, Point
from dpmf._search.early_stopping import EarlyStopping
from dpmf._search.holdout import EventHoldOut
from dpmf._search.split import Split
from dpmf._search.stages import Plan, like_curve
from dpmf._settings.picks import ListSettings
from dpmf._settings.settings import Settings
from dpmf._signals.factors import as_picks
from dpmf._training.epochs import EpochLoop, Run

_PLACES = 20  # a longer list than is reported gives a steadier measure
_EPOCHS_WITH_PATIENCE = 50


class RankingHoldout(NamedTuple):
    """`split.held_out` has only the relevant events. The rest of the split may be ratings."""

    split: Split
    ratings: FactorModel | None = None  # a model that has not seen the held-out ratings


class Trial(NamedTuple):
    point: Point
    settings: Settings
    run: Run | None  # kept only where it is to be a model
    rows: Kept  # those that the hold-out needs
    ndcg: float = math.nan
    reported_ndcg: float = math.nan  # of the shorter lists
    held: HeldFactors | None = None  # on a cluster, so that lost `rows` need not be trained again


class AlsTrials:
    def __init__(
        self,
        plan: Plan,
        holdout: RankingHoldout,
        like: Like | None,
        shape: EventShape,
        *,
        keeps_runs: bool = False,
    ) -> None:
        self.asked, self.like, self.shape = plan.settings, like, shape
        self._keeps_runs = keeps_runs or holdout.split.is_validation
        self._split, self._patience, self._loop = holdout.split, plan.patience, plan.loop
        training = as_picks(self._split.training(), like, 0.0)
        self.holdout = EventHoldOut(self._split, training, self.asked.loss, plan.loop.threads)
        self._ratings = holdout.ratings and self.holdout.rows_of(holdout.ratings)
        self._datasets: dict[float, LaidOut] = {}  # the last one, by its rarity

    def run(self, point: Point, lists: ListSettings) -> Trial:
        return self.measured(self.train(point), lists)

    def train(self, point: Point) -> Trial:
        settings, stopping = self.shape.settings_at(point, self.asked), None
        if self._patience and self.asked["epochs"] is None:
            settings = settings.with_parameters(epochs=_EPOCHS_WITH_PATIENCE)
        if self._patience or self._split.is_validation:
            stopping = EarlyStopping(self.holdout, patience=self._patience, keeps_best=True)
        title = f"k={point.factors}, l2={settings['l2']}"
        run = self._loop.run(self._dataset(point.rarity, settings), settings, stopping, title)
        assert run.factors is not None
        rows, kept = self.holdout.rows_of(run.factors), run if self._keeps_runs else None
        held = None if isinstance(run.factors, FactorModel) else run.factors
        return Trial(point, settings.with_parameters(epochs=run.epochs), kept, rows, held=held)

    def measured(self, trial: Trial, lists: ListSettings) -> Trial:
        like = like_curve(self.like, lists)
        ndcg, reported = self.holdout.ndcg(trial.rows, lists.weights, _PLACES, like, self._ratings)
        return trial._replace(ndcg=ndcg, reported_ndcg=reported)

    def hits(self, ndcg: float) -> float:
        """Roughly how many hits such a measure rests on."""
        return ndcg * len(self.holdout.held_out)

    def noise_margin(self, ndcg: float) -> float:
        """The share by which two equally good models can differ here, which is at least that of two hits."""
        hits = max(1.0, self.hits(ndcg))
        return max(0.002, 0.2 / math.sqrt(hits), 2 / hits)

    def _dataset(self, rarity: float, settings: Settings) -> LaidOut:
        if rarity not in self._datasets:
            self._datasets.clear()
            data, _, left_out = self._split
            self._datasets[rarity] = lay_out_picks(self._loop, data, self.like, rarity, settings, left_out)
        return self._datasets[rarity]


def lay_out_picks(
    loop: EpochLoop,
    data: TrainingData,
    like: Like | None,
    rarity: float,
    settings: Settings,
    left_out: Mask | None = None,
) -> LaidOut:
    """The Dataset of `as_picks(data, like, rarity)`, less the interactions that are `left_out`.

    Where a pair has several ratings the picks are a copy of nearly everything. So their weights go beside the
    ratings' own users and items, and the copy is gone before the Dataset is made.
    """
    counts = data.pair_counts[1]
    weighted = data.derived(partial(_weighted, like, rarity_weights(counts, rarity) if rarity else None))
    if counts.sum() < len(data):
        left_out = data.kept(Interactions.mask_of_superseded, left_out)
    return loop.lay_out(weighted, settings, left_out)


def _weighted(
    like: Like | None, item_weights: NDArray[np.float32] | None, data: Interactions
) -> Interactions:
    weights = as_picks(data, like, 0.0).event_weights(item_weights)
    if len(weights) < len(data):
        of_picks, weights = weights, np.zeros(len(data), np.float32)
        weights[~data.superseded()] = of_picks
    return replace(data, values=weights, are_events=False)
