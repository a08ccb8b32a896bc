"""Chooses the sampler's number of sweeps on a hold-out, and for a Recommender its number of factors."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmf._data.training_data import TrainingData, sample_rows
from dpmf._native import FactorModel, one_blas_thread
from dpmf._search.early_stopping import EarlyStopping, stopping_rule
from dpmf._search.holdout import HoldOut
from dpmf._search.memory import IfMemoryAllows
from dpmf._search.sgd_search import Trial
from dpmf._search.split import Split
from dpmf._settings.settings import Settings
from dpmf._training.epochs import EpochLoop

_UNMEASURED_SWEEPS, _MOST_SWEEPS = 100, 300
_MOST_CHOSEN_FACTORS = 128
_WEAKEST_SHARE, _STRONG_ENOUGH = 1 / 8, 1e-3  # of the factors; of the ratings' variance


@dataclass
class Convergence(EarlyStopping):
    """Stops once the last third of the sweeps has gained less than `least_gain`.

    The last sweep counts, and not the best: an average only gets steadier, and so do its variances.
    """

    fewest: int = 0

    def should_stop(self, trainer: Any, epoch: int, *, is_last: bool) -> bool:
        super().should_stop(trainer, epoch, is_last=is_last)
        if epoch < self.fewest or epoch not in self.measures:
            return False
        earlier = self.measures[2 * epoch // 3 // self.every * self.every]
        return self.measures[epoch] >= earlier * (1 - self.least_gain)


def gibbs_guess(asked: Settings, ratings: TrainingData) -> Settings:
    """The sampler's settings for ratings that are too few to hold any out."""
    return _with_factors(asked, ratings).with_parameters(epochs=asked["epochs"] or _UNMEASURED_SWEEPS)


def gibbs_search(
    split: Split, asked: Settings, patience: int | None, holdout: HoldOut, loop: EpochLoop
) -> Trial:
    """The caller's settings with the sweeps and the factors filled in, and their run on the training part."""
    # A smaller set gives a noisier curve, and is cheap to sample for longer.
    usual = Convergence(holdout, every=2, least_gain=2e-3, fewest=16 if holdout.has_many_to_train_on else 48)
    stopping = stopping_rule(usual, asked["epochs"], patience, is_validation=split.is_validation)
    start = _with_factors(asked, split.interactions).with_parameters(epochs=asked["epochs"] or _MOST_SWEEPS)

    with loop.lay_out(split.interactions, start, split.left_out) as dataset:

        def attempt(factors: int) -> Trial:
            settings = start.with_parameters(factors=factors)
            run = loop.run(dataset, settings, replace(stopping), f"gibbs, k={factors}")
            return Trial(settings.with_parameters(epochs=run.epochs), run)

        best = attempt(start["factors"])
        with IfMemoryAllows("more factors"):
            while asked["factors"] is None and _wants_more_factors(best, split.interactions):
                trial = attempt(2 * best.settings["factors"])
                if trial.run.measure >= best.run.measure:
                    break
                best = trial
    return best


def _with_factors(asked: Settings, ratings: TrainingData) -> Settings:
    a_row = len(ratings) / sum(np.count_nonzero(counts) for counts in ratings.counts)
    return asked.with_parameters(factors=asked["factors"] or (8 if a_row < 4 else 16 if a_row < 12 else 32))


def _wants_more_factors(trial: Trial, ratings: TrainingData) -> bool:
    """The posterior shrinks the factors that the data has no use for. If it shrank none, more may help."""
    factors, model = trial.settings["factors"], None if trial.run.factors is None else trial.run.kept_factors
    if factors >= _MOST_CHOSEN_FACTORS or model is None:
        return False
    weakest = _strengths(model, factors, ratings)[: int(_WEAKEST_SHARE * factors)]
    return bool(weakest.sum() > _STRONG_ENOUGH * ratings.variance)


@one_blas_thread()
def _strengths(model: FactorModel, factors: int, ratings: TrainingData) -> NDArray[np.float64]:
    """What each principal direction adds to the mean square of a score, from least to most."""
    moments = []
    for rows, numbers in zip(model.sides, sample_rows(ratings, 5_000).sides, strict=True):
        sample = np.nan_to_num(rows[numbers[numbers < len(rows)], :factors]).astype(np.float64)
        moments.append(sample.T @ sample / len(numbers))
    return np.sort(np.linalg.eigvals(moments[0] @ moments[1]).real)
