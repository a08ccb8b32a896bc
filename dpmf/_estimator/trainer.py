"""One run of the native library, watched epoch by epoch."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import pandas as pd
from tqdm import tqdm

from dpmf import _native
from dpmf._estimator.holdout import HoldOut
from dpmf._estimator.ratings import Ratings
from dpmf._estimator.settings import Settings

HISTORY_COLUMNS = ["epoch", "seconds", "mean_factors", "objective", "train", "validation"]

_SHORT_FLAGS = {"-r": "learning_rate", "-k": "factors", "-a": "unobserved_weight", "-c": "unobserved_target"}


@dataclass(frozen=True)
class Watch:
    """When to measure a run on a hold-out, and when to give it up."""

    holdout: HoldOut
    every: int = 1  # epochs
    patience: int | None = None  # epochs without a gain. With it, the best epoch is kept and not the last
    least_gain: float = 0.0  # as a share of the measure


@dataclass(frozen=True)
class Run:
    factors: _native.FactorModel
    epochs: int
    measure: float  # NaN if the run was not watched
    history: pd.DataFrame


@dataclass(frozen=True)
class Trainer:
    threads: int | None
    verbose: bool

    def run(
        self,
        ratings: Ratings,
        settings: Settings,
        watch: Watch | None = None,
        *,
        title: str = "training",
    ) -> Run:
        assert settings.epochs is not None
        watcher = _Watcher(watch, settings.epochs)
        with tqdm(
            total=settings.epochs, desc=title, unit="epoch", leave=False, disable=not self.verbose
        ) as bar:

            def on_epoch(epoch: _native.Epoch, progress: _native.Progress) -> bool:
                bar.update()
                return watcher.should_stop(epoch.index + 1, progress)

            try:
                options = settings.as_native() | {"threads": self.threads}
                fit = _native.train(ratings.columns, options, on_epoch=on_epoch)
            except (ValueError, _native.DivergenceError) as error:
                raise type(error)(_with_keywords(str(error))) from None
        return watcher.result(fit)


class _Watcher:
    def __init__(self, watch: Watch | None, last_epoch: int) -> None:
        self._watch = watch
        self._last_epoch = last_epoch
        self._measures: dict[int, float] = {}
        self._best: tuple[int, _native.FactorModel] | None = None
        self._lowest_cost = math.inf
        self._last_gain = 0

    def should_stop(self, epoch: int, progress: _native.Progress) -> bool:
        watch = self._watch
        if watch is None or (epoch % watch.every and epoch != self._last_epoch):
            return False
        factors = progress.snapshot()
        self._measures[epoch] = watch.holdout.measure(factors)
        if watch.patience is None:
            return False
        cost = watch.holdout.cost(self._measures[epoch])
        if cost < self._lowest_cost - watch.least_gain * abs(cost):
            self._last_gain = epoch
        if cost < self._lowest_cost:
            self._best, self._lowest_cost = (epoch, factors), cost
        return epoch - self._last_gain >= watch.patience

    def result(self, fit: _native.Fit) -> Run:
        rows = [
            (n, epoch.seconds, epoch.mean_factors, epoch.objective, epoch.train_error, self._measure_at(n))
            for n, epoch in enumerate(fit.history, start=1)
        ]
        epochs, factors = self._best or (len(rows), fit.model)
        return Run(factors, epochs, self._measure_at(epochs), pd.DataFrame(rows, columns=HISTORY_COLUMNS))

    def _measure_at(self, epoch: int) -> float:
        return self._measures.get(epoch, math.nan)


def _with_keywords(message: str) -> str:
    """The native library names `mf-train`'s flags, which a Python caller does not have."""

    def keyword(match: re.Match[str]) -> str:
        flag = match[0]
        name = _SHORT_FLAGS.get(flag) or flag.lstrip("-").replace("-", "_").removeprefix("no_")
        if name not in _native.default_options():
            return flag
        return f"{name}=False" if flag.startswith("--no-") else name

    message = re.sub(r"(?<=\w) \(-[\w-]+\)(?= must be)", "", message)
    return re.sub(r"(?<![\w'-])--?[a-z][\w-]*", keyword, message)
