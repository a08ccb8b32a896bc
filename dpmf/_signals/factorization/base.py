"""Two trained factor matrices as a signal."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from dpmf._data.caching import cached_property
from dpmf._data.interactions import Interactions
from dpmf._data.training_data import TrainingData
from dpmf._native import FactorModel, check_options
from dpmf._settings.settings import Settings
from dpmf._signals.askers import Askers
from dpmf._signals.factorization.cold_rows import add_cold_rows
from dpmf._signals.factorization.fold_in import Folded, FoldIn
from dpmf._signals.signal import Contributions, Dense, Matrix, Signals
from dpmf._signals.stored import Stored
from dpmf._training.epochs import CURVE_COLUMNS, EpochLoop, Run, learning_curve

Self = TypeVar("Self", bound="Factorization")

_MOST_FOLDED = 0.05  # of all interactions
_FOLDING_LOSSES = ("squared", "absolute", "one_class")
_HOLDOUT_TYPES = {"metric": (str,), "model": (int, float), "baseline": (int, float), "ratings": (int,)}


@dataclass(frozen=True, kw_only=True)
class Factorization:
    data: Interactions  # the model's history, as the solver saw it
    factors: FactorModel
    settings: Settings  # for a model imported from LibMF, whose file does not say, l2 and epochs are None
    curve: pd.DataFrame = field(default_factory=lambda: learning_curve([]))
    holdout: dict[str, Any] | None = None
    folded_count: int = 0  # the interactions that have come since all rows were last trained

    @cached_property
    def fold_in(self) -> FoldIn:
        return FoldIn(self.factors, self.data, self.settings)

    def term(self, name: str, askers: Askers, signals: Signals) -> Dense:
        users = self._rows_for(askers.history) if askers.rows is None else self.factors.P[askers.rows]
        return Dense(users, self.factors.Q)

    def contributions(self, name: str, asker: Askers, signals: Signals, item: int) -> Contributions:
        assert isinstance(asker.rows, np.ndarray)
        return self.fold_in.contributions(int(asker.rows[0]), item)

    def updated(self: Self, history: Interactions, batch: Interactions | None, loop: EpochLoop) -> Self:
        """Folds a few interactions in, and trains all rows again once they add up."""
        data = self._data_of(history)
        if batch is None:
            return replace(self, data=data).with_cold_rows(data)
        count = self.folded_count + len(batch)
        can_fold = self.settings.loss.name in _FOLDING_LOSSES and not self.settings.is_constrained
        if can_fold and count <= _MOST_FOLDED * len(data):
            return replace(self._folded(self.fold_in.add(batch, data), data), folded_count=count)
        return self._retrained(loop.run_once(data, self.settings), data).with_cold_rows(data)

    def with_cold_rows(self: Self, data: TrainingData) -> Self:
        """`data` is the signal's own, or during a fit on a cluster the rows that are still there."""
        return replace(self, factors=add_cold_rows(self.factors, data))

    def _data_of(self, history: Interactions) -> Interactions:
        return history

    def _rows_for(self, visitor: Interactions) -> Matrix:
        return self.fold_in.rows_for(visitor.items, visitor.training_values)

    def _folded(self: Self, folded: Folded, data: Interactions) -> Self:
        return replace(self, data=data, factors=folded.factors)

    def _retrained(self: Self, run: Run, data: Interactions) -> Self:
        return replace(self, data=data, factors=run.kept_factors, curve=run.curve, folded_count=0)

    def state(self) -> dict[str, Any]:
        return {
            "settings": self.settings.as_params(),
            "user_factors": self.factors.P,
            "item_factors": self.factors.Q,
            "mean": float(self.factors.mean),
            "curve": self.curve.to_numpy(np.float64),
            "holdout": self.holdout,
            "folded_count": self.folded_count,
        }

    @staticmethod
    def _restored_fields(state: Stored, data: Interactions) -> dict[str, Any]:
        settings, curve, holdout = Settings.of(state["settings"]), state["curve"], state["holdout"]
        state.require(lambda: _can_train_with(settings), "the settings do not go together")
        state.require(lambda: _is_a_curve(curve), "the learning curve is wrong")
        state.require(lambda: holdout is None or _is_a_report(holdout), "the hold-out's figures are wrong")
        width = settings["factors"] + 2 * settings.has_biases
        users, items = (
            state.array(name, np.float32, (size, width))
            for name, size in zip(("user_factors", "item_factors"), data.shape, strict=True)
        )
        return {
            "data": data,
            "factors": FactorModel(settings.loss.number, users, items, state.number("mean")),
            "settings": settings,
            "curve": learning_curve(curve),
            "holdout": holdout,
            "folded_count": state.count("folded_count"),
        }


def _can_train_with(settings: Settings) -> bool:
    check_options(settings.as_native() | {"simd": None})  # the machine that trained it may have had others
    if not {"factors", "l2", "epochs", "prune_rate"} <= settings.parameters.keys():
        return False
    if settings.is_gibbs:
        return settings.loss.name == "squared" and settings.has_biases
    if settings.is_als and (settings.loss.name != "one_class" or settings.has_biases):
        return False
    return settings["epochs"] is None or settings["l2"] is not None


def _is_a_curve(rows: Any) -> bool:
    return rows.shape[1:] == (len(CURVE_COLUMNS),) and bool(((rows[:, 0] >= 0) & (rows[:, 0] <= 2**31)).all())


def _is_a_report(holdout: dict[str, Any]) -> bool:
    return all(type(holdout[name]) in _HOLDOUT_TYPES[name] for name in holdout.keys() & _HOLDOUT_TYPES.keys())
