"""The loop over epochs. Callbacks, early stopping and Ctrl-C all happen between two of its steps."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dpmf._data.training_data import HeldFactors, LaidOut, Mask, TrainingData
from dpmf._native import FactorModel, Trainer
from dpmf._settings.messages import in_python_words
from dpmf._settings.settings import Settings

CURVE_COLUMNS = ["epoch", "seconds", "mean_factors", "objective", "train", "validation"]


def learning_curve(rows: ArrayLike) -> pd.DataFrame:
    """The frame of `history_`, from a row of CURVE_COLUMNS for each epoch."""
    figures = np.asarray(rows, dtype=np.float64).reshape(-1, len(CURVE_COLUMNS))
    columns = dict(zip(CURVE_COLUMNS, figures.T, strict=True))
    return pd.DataFrame(columns | {"epoch": columns["epoch"].astype(np.int64)}, copy=False)


class EpochReport(NamedTuple):
    """What a callback is told after an epoch. `MatrixFactorization.fit` describes the fields."""

    run: str
    epoch: int
    epochs: int
    seconds: float
    metric: str
    validation: float


Callback = Callable[[EpochReport], object]


class Stopping(Protocol):
    """Measures one run on a hold-out, and may end it early."""

    measures: dict[int, float]  # by epoch, from 1
    best_epoch: int | None
    best_factors: FactorModel | HeldFactors | None

    def should_stop(self, trainer: Any, epoch: int, *, is_last: bool) -> bool: ...


@dataclass(frozen=True)
class Run:
    epochs: int  # up to the best one, where early stopping chose it
    factors: FactorModel | HeldFactors | None  # of that epoch, unless early stopping was not to keep them
    measure: float  # of that epoch on the hold-out, or NaN
    curve: pd.DataFrame

    @property
    def kept_factors(self) -> FactorModel:
        """In this process."""
        assert self.factors is not None
        return self.factors if isinstance(self.factors, FactorModel) else self.factors.collected


@dataclass(frozen=True)
class EpochLoop:
    threads: int | None
    callbacks: Sequence[Callback] = ()

    def lay_out(
        self, interactions: TrainingData, settings: Settings, left_out: Mask | None = None
    ) -> LaidOut:
        features = [side.as_native() if side else None for side in interactions.features if settings.is_gibbs]
        with in_python_words(settings.parameters):
            return interactions.lay_out(self._options(settings), left_out, features)

    def run(
        self, dataset: LaidOut, settings: Settings, stopping: Stopping | None = None, title: str = "training"
    ) -> Run:
        last, measures, rows = settings["epochs"], stopping.measures if stopping else {}, []
        with in_python_words(settings.parameters), dataset.trainer(self._options(settings)) as trainer:
            for epoch in range(1, last + 1):
                step = trainer.step()
                stops = stopping and stopping.should_stop(trainer, epoch, is_last=epoch == last)
                measure = measures.get(epoch, math.nan)
                rows.append(
                    (epoch, step.seconds, step.mean_factors, step.objective, step.train_error, measure)
                )
                for callback in self.callbacks:
                    callback(EpochReport(title, epoch, last, step.seconds, settings.loss.metric, measure))
                if stops:
                    break
            factors = trainer.finish().model if isinstance(trainer, Trainer) else trainer.snapshot()
        curve = learning_curve(rows)
        if stopping and stopping.best_epoch:
            return Run(stopping.best_epoch, stopping.best_factors, measures[stopping.best_epoch], curve)
        return Run(epoch, factors, measure, curve)

    def run_once(self, interactions: TrainingData, settings: Settings) -> Run:
        with self.lay_out(interactions, settings) as dataset:
            return self.run(dataset, settings)

    def _options(self, settings: Settings) -> dict[str, Any]:
        return settings.as_native() | {"threads": self.threads}
