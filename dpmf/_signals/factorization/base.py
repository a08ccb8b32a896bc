"""Two trained factor matrices as a signal."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from dpmf._data.caching import cached_property
from dpmf._data.ids import Rows
from dpmf._data.interactions import Interactions
from dpmf._data.log import Change
from dpmf._data.patched import Patched, grown
from dpmf._data.removal import Removal
from dpmf._data.training_data import TrainingData
from dpmf._native import FactorModel, Variances, check_options, one_blas_thread
from dpmf._settings.settings import Settings
from dpmf._signals.askers import Askers
from dpmf._signals.factorization.cold_rows import Regressions, add_feature_rows
from dpmf._signals.factorization.feature_regression import FeatureRegression
from dpmf._signals.factorization.fold_in import Evidence, FoldIn
from dpmf._signals.factorization.live_rows import LiveRows, Pairs
from dpmf._signals.signal import Contributions, Dense, Matrix, Refresh, Signals
from dpmf._signals.stored import Stored
from dpmf._training.epochs import CURVE_COLUMNS, Run, learning_curve

Self = TypeVar("Self", bound="Factorization")

_MOST_FOLDED = 0.05  # of all interactions
_FOLDING_LOSSES = ("squared", "absolute", "one_class")
_REGRESSIONS = ("user_regression", "item_regression")
_HOLDOUT_TYPES = {"metric": (str,), "model": (int, float), "baseline": (int, float), "ratings": (int,)}


@dataclass(frozen=True, kw_only=True)
class Factorization:
    data: Interactions  # the model's history, as the solver saw it
    factors: FactorModel
    settings: Settings  # for a model imported from LibMF, whose file does not say, l2 and epochs are None
    curve: pd.DataFrame = field(default_factory=lambda: learning_curve([]))
    holdout: dict[str, Any] | None = None
    folded_count: int = 0  # the interactions that have come since all rows were last trained
    trained_counts: Rows | None = None  # each item's users at that time, or None if they are those of `data`
    regressions: Regressions = (None, None)  # from the features to the trained rows
    live_rows: LiveRows | None = None  # with these, `data` and `factors` lack the latest batches
    own_users: Rows | None = None  # on a worker, the only users who have a row in `factors`

    @cached_property
    def fold_in(self) -> FoldIn:
        return self.live_rows.fold_in if self.live_rows else FoldIn(self.factors, self.data, self.settings)

    @property
    def sides(self) -> tuple[Matrix, Matrix] | tuple[Patched, Patched]:
        """The users' rows and the items', up to date."""
        return self.live_rows.sides if self.live_rows else self.factors.sides

    @property
    def item_counts(self) -> Rows:
        """Each item's distinct users, up to date."""
        return self.live_rows.item_counts if self.live_rows else self.data.users_of_items

    @property
    def can_fold(self) -> bool:
        """Whether a row that is solved alone is as good as a trained one."""
        return self.settings.loss.name in _FOLDING_LOSSES and not self.settings.is_constrained

    def term(self, name: str, askers: Askers, signals: Signals) -> Dense:
        return Dense(self._rows_of(askers), self.sides[1])

    @one_blas_thread()
    def contributions(self, name: str, asker: Askers, signals: Signals, item: int) -> Contributions:
        """Explains the row that a visitor with this history would get, which is near the trained one.

        By least squares, that row's score is a sum with a term for each rating (Hu, Koren and Volinsky 2008).
        """
        _, items, values = self._as_pairs(asker.history, self.item_counts, True)
        rows = self.sides[1]
        return Contributions(
            items, self.fold_in.prior(0).shares(rows[items], values, rows[np.array([item])][0])
        )

    @one_blas_thread()
    def live(self: Self, change: Change) -> Self:
        regressions, trained_counts = self._regressions_for(change), self._trained_counts
        old = self.live_rows or LiveRows.of(self.fold_in)
        rows, solved = old.after(change, trained_counts, regressions, self._as_pairs)
        return replace(
            self._moved(change, rows, solved),
            live_rows=rows,
            regressions=regressions,
            trained_counts=trained_counts,
            folded_count=self.folded_count + len(change.batch),
        )

    def merged(self: Self, history: Interactions) -> Self:
        factors = self.live_rows.whole() if self.live_rows else self.factors
        counts = grown(self._trained_counts, history.shape[1])
        return replace(
            self, data=self._data_of(history), factors=factors, trained_counts=counts, live_rows=None
        )

    def refreshed(self: Self, refresh: Refresh) -> Self:
        """Trains all rows again once the interactions that were folded in add up."""
        data = self._data_of(refresh.history)
        if self.can_fold and self.folded_count + len(refresh.change.batch) <= _MOST_FOLDED * len(data):
            return self.live(refresh.change).merged(refresh.history)
        return self._retrained(refresh.loop.run_once(data, self.settings), data).with_feature_rows(data)

    def without(self: Self, removal: Removal, history: Interactions) -> Self:
        (users, items), known = removal.kept, self.factors.variances
        variances = known and Variances(known.noise, known.users[users], known.items[items])
        factors = replace(self.factors, P=self.factors.P[users], Q=self.factors.Q[items], variances=variances)
        counts = self._trained_counts[items]
        return replace(self, data=self._data_of(history), factors=factors, trained_counts=counts)

    def with_feature_rows(self: Self, data: TrainingData) -> Self:
        """Right after training, for the ids that it did not see. With no features they get zeros.

        `data` is the signal's own, or on a cluster the rows that are still there.
        """
        if not any(data.features) and all(counts.all() for counts in data.counts):
            return self
        users, items = (
            None
            if features is None
            else FeatureRegression.of(self.factors, data, side, features) or self.regressions[side]
            for side, features in enumerate(data.features)
        )
        factors = add_feature_rows(self.factors, data, (users, items), is_als=self.settings.is_als)
        return replace(self, factors=factors, regressions=(users, items))

    def _regressions_for(self, change: Change) -> Regressions:
        """A side has none if its features came after training, or in a file of format 7 or less."""
        found = list(self.regressions)
        for side, features in enumerate(change.batch.features):
            if features is not None and found[side] is None:
                rows = change.batch.sides[side]
                rows = rows[rows < self.data.shape[side]]
                if len(change.described[side]) or not self.data.counts[side][rows].all():
                    found[side] = FeatureRegression.of(self.factors, self.data, side, features)
                if len(change.described[side]) and found[side] is None:
                    raise ValueError(
                        "no id with ratings has features, so there is nothing to learn them from"
                    )
        return found[0], found[1]

    @property
    def _trained_counts(self) -> Rows:
        return self.data.users_of_items if self.trained_counts is None else self.trained_counts

    def _data_of(self, history: Interactions) -> Interactions:
        return history

    def _as_pairs(self, rows: Interactions, item_counts: Rows, are_histories: bool) -> Pairs:
        return Pairs(*rows.columns)

    def _rows_of(self, askers: Askers) -> Matrix:
        if self.own_users is not None and isinstance(askers.rows, np.ndarray):
            return self.factors.user_rows(self.own_users.searchsorted(askers.rows))
        if askers.rows is not None:
            return self.factors.P if isinstance(askers.rows, slice) else self.sides[0][askers.rows]
        _, items, values = self._as_pairs(askers.history, self.item_counts, True)
        with one_blas_thread():
            return self.fold_in.solved(0, Evidence(self.sides[1][items], values), None)[None]

    def _moved(self: Self, change: Change, rows: LiveRows, solved: tuple[Pairs, Pairs]) -> Self:
        """With all else that a subclass keeps up to date. `solved` has the users' pairs and the items'."""
        return self

    def _retrained(self: Self, run: Run, data: Interactions) -> Self:
        trained = replace(self, data=data, factors=run.kept_factors, curve=run.curve)
        return replace(trained, folded_count=0, trained_counts=None, live_rows=None)

    def state(self) -> dict[str, Any]:
        return {
            "settings": self.settings.as_params(),
            "user_factors": self.factors.P,
            "item_factors": self.factors.Q,
            "mean": float(self.factors.mean),
            "curve": self.curve.to_numpy(np.float64),
            "holdout": self.holdout,
            "folded_count": self.folded_count,
            "trained_counts": None if self.trained_counts is None else self.trained_counts.astype(np.int64),
            **{
                name: own and dict(vars(own))
                for name, own in zip(_REGRESSIONS, self.regressions, strict=True)
            },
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
            "trained_counts": None
            if state["trained_counts"] is None
            else state.array("trained_counts", np.int64, data.shape[1:], 0),
            "regressions": tuple(
                None if state[name] is None else FeatureRegression.restored(state.part(name), features, width)
                for name, features in zip(_REGRESSIONS, data.features, strict=True)
            ),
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
