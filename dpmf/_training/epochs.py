"""The loop over epochs. Progress, early stopping and Ctrl-C all happen between two steps of it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd
from tqdm import tqdm

from dpmf._data.training_data import Mask, TrainingData
from dpmf._native import Dataset, FactorModel, Trainer
from dpmf._serving.fitted import history_frame
from dpmf._settings.messages import in_python_words
from dpmf._settings.settings import Settings
from dpmf._training.early_stopping import EarlyStopping


@dataclass(frozen=True)
class Run:
    epochs: int  # up to the best one, where early stopping chose it
    factors: FactorModel | None  # of that epoch, unless early stopping was not to keep them
    measure: float  # of that epoch on the hold-out, or NaN
    history: pd.DataFrame


@dataclass(frozen=True)
class EpochLoop:
    threads: int | None
    verbose: bool

    def lay_out(
        self, interactions: TrainingData, settings: Settings, left_out: Mask | None = None
    ) -> Dataset:
        features = [side.as_native() if side else None for side in interactions.features if settings.is_gibbs]
        with in_python_words(settings.parameters):
            return interactions.lay_out(self._options(settings), left_out, features)

    def run(
        self,
        dataset: Dataset,
        settings: Settings,
        stopping: EarlyStopping | None = None,
        title: str = "training",
    ) -> Run:
        last, unit = settings["epochs"], "sweep" if settings.is_gibbs else "epoch"
        with (
            in_python_words(settings.parameters),
            tqdm(total=last, desc=title, unit=unit, leave=False, disable=not self.verbose) as bar,
            Trainer(dataset, self._options(settings)) as trainer,
        ):
            for epoch in range(1, last + 1):
                trainer.step()
                bar.update()
                if stopping and stopping.should_stop(trainer, epoch, is_last=epoch == last):
                    break
                if self.verbose and stopping and epoch in stopping.measures:
                    bar.set_postfix(
                        {stopping.holdout.loss.metric: f"{stopping.measures[epoch]:.4f}"}, refresh=False
                    )
            fit = trainer.finish()

        measures = stopping.measures if stopping else {}
        history = history_frame(
            [
                (
                    n,
                    step.seconds,
                    step.mean_factors,
                    step.objective,
                    step.train_error,
                    measures.get(n, math.nan),
                )
                for n, step in enumerate(fit.history, start=1)
            ]
        )
        if stopping and stopping.best_epoch:
            return Run(stopping.best_epoch, stopping.best_factors, measures[stopping.best_epoch], history)
        return Run(epoch, fit.model, measures.get(epoch, math.nan), history)

    def run_once(self, interactions: TrainingData, settings: Settings) -> Run:
        with self.lay_out(interactions, settings) as dataset:
            return self.run(dataset, settings)

    def _options(self, settings: Settings) -> dict[str, Any]:
        return settings.as_native() | {"threads": self.threads}
