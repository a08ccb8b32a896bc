"""The signal "ratings": a factorization whose scores are predicted ratings."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from dpmf._data.caching import cached_property
from dpmf._data.ids import Rows
from dpmf._data.interactions import Interactions
from dpmf._data.log import Change
from dpmf._data.patched import Patched
from dpmf._data.removal import Removal
from dpmf._data.training_data import TrainingData
from dpmf._native import Variances, one_blas_thread
from dpmf._signals.askers import Askers
from dpmf._signals.baseline import Baseline
from dpmf._signals.factorization.base import Factorization
from dpmf._signals.factorization.live_rows import LiveRows, Pairs
from dpmf._signals.signal import Contributions, Dense, Doubles, Matrix, Prior, Priors, Signals
from dpmf._signals.stored import TINY, Stored
from dpmf._training.epochs import Run


@dataclass(frozen=True, kw_only=True)
class RatingModel(Factorization):
    """A blend's term is the predicted rating, over the standard deviation of all ratings."""

    TERMS: ClassVar[Priors] = {"predicted": Prior(0.5, 0.5, 0.5)}

    baseline: Baseline  # for the unknown ids
    limits: tuple[float, float]  # the range that predictions are clipped to
    live_moments: Doubles | None = None  # counts only beside `live_rows`

    def term(self, name: str, askers: Askers, signals: Signals) -> Dense:
        users, items = super().term(name, askers, signals)
        return Dense(users / np.float32(self._unit) if name else users, items)

    def contributions(self, name: str, asker: Askers, signals: Signals, item: int) -> Contributions:
        items, values = super().contributions(name, asker, signals, item)
        return Contributions(items, values / self._unit if name else values)

    @property
    def _unit(self) -> float:
        count, total, squares = self._moments
        return math.sqrt(max(0, squares / count - (total / count) ** 2)) or 1.0

    @cached_property
    def _moments(self) -> Doubles:
        """The sums of the powers 0, 1 and 2 of the ratings' differences from the settled mean."""
        if self.live_rows and self.live_moments is not None:
            return self.live_moments
        return np.array([len(self.data), 0, len(self.data) * self.data.variance])

    @property
    def variances(self) -> Variances | None:
        return (self.live_rows or self.factors).variances

    def std(self, users: Rows, items: Rows) -> Doubles:
        """The standard deviation of each pair's rating around its prediction. It needs the variances."""
        assert self.factors.variances
        of_users, of_items = self.fold_in.uncertainties
        return np.sqrt(self.factors.variances.noise + of_users.of_rows(users) + of_items.of_rows(items))

    def rows_with_variances(self, askers: Askers) -> tuple[Matrix, Matrix | None]:
        """The askers' rows and any variances. A visitor's variance follows from the rated items."""
        rows, known = self._rows_of(askers), self.variances
        if known is None or askers.rows is not None:
            return rows, None if known is None else known.users[askers.rows]
        with one_blas_thread():
            return rows, np.array(
                [self.fold_in.variance_for(self.sides[1][askers.history.items])], np.float32
            )

    def merged(self, history: Interactions) -> RatingModel:
        return replace(super().merged(history), limits=history.limits)

    def without(self, removal: Removal, history: Interactions) -> RatingModel:
        return replace(super().without(removal, history), baseline=self.baseline.without(removal))

    def with_feature_rows(self, data: TrainingData) -> RatingModel:
        new = super().with_feature_rows(data)
        cold = [np.flatnonzero(counts == 0) for counts in data.counts]
        return replace(new, baseline=new._with_cold_biases(self.baseline, new.factors.sides, cold))

    def _with_cold_biases(
        self, baseline: Baseline, sides: Sequence[Matrix | Patched], cold: Sequence[Rows]
    ) -> Baseline:
        """The bias of a row from features alone is what it scores with the average partner."""
        for side, rows in enumerate(cold):
            if len(rows):
                counts, partners = self.data.counts[1 - side], self.factors.sides[1 - side]
                average = np.einsum("i,ij->j", counts / counts.sum(), partners)
                baseline = baseline.with_biases(
                    side, rows, (sides[side][rows] * average).sum(axis=1) - baseline.mean
                )
        return baseline

    def state(self) -> dict[str, Any]:
        variances = self.factors.variances
        own = {"baseline": self.baseline.state(), "variances": variances and variances._asdict()}
        return super().state() | own | {"limits": np.array(self.limits)}

    @classmethod
    def restored(cls, state: Stored, history: Interactions) -> RatingModel:
        fields = cls._restored_fields(state, history)
        state.require(lambda: fields["settings"].loss.learns != "events", "the ratings' loss is for events")
        if state["variances"] is not None:
            variances = _restored_variances(state.part("variances"), history.shape)
            fields["factors"] = replace(fields["factors"], variances=variances)
        low, high = state.array("limits", np.float64, (2,), -math.inf, math.inf).tolist()
        state.require(lambda: low <= high and low < math.inf and high > -math.inf, "the limits are no range")
        baseline = Baseline.restored(state.part("baseline"), history.shape)
        return cls(**fields, baseline=baseline, limits=(low, high))

    def _moved(self, change: Change, rows: LiveRows, solved: tuple[Pairs, Pairs]) -> RatingModel:
        baseline = self.baseline.refreshed(change.batch.shape, solved)
        baseline = self._with_cold_biases(baseline, rows.sides, change.described)
        limits, moments = self.limits, self._moments
        if len(change.batch):
            limits = min(limits[0], change.batch.limits[0]), max(limits[1], change.batch.limits[1])
            for sign, ratings in (-1, change.before.values), (1, change.after.values):
                moments = moments + sign * np.sum((ratings - self.data.mean)[:, None] ** np.arange(3), axis=0)
        return replace(self, baseline=baseline, limits=limits, live_moments=moments)

    def _retrained(self, run: Run, data: Interactions) -> RatingModel:
        baseline = Baseline.of_ratings(data, self.baseline.damping)
        return replace(super()._retrained(run, data), baseline=baseline, limits=data.limits)


def _restored_variances(state: Stored, shape: tuple[int, int]) -> Variances:
    users, items = (
        state.array(side, np.float32, (size,), 0)
        for side, size in zip(("users", "items"), shape, strict=True)
    )
    return Variances(state.number("noise", TINY), users, items)
