"""The signal "ratings": a factorization whose scores are predicted ratings."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from dpmf._data.ids import Rows
from dpmf._data.interactions import Interactions
from dpmf._data.training_data import TrainingData
from dpmf._native import FactorModel, Variances
from dpmf._signals.askers import Askers
from dpmf._signals.baseline import Baseline
from dpmf._signals.factorization.base import Factorization
from dpmf._signals.factorization.cold_rows import add_cold_biases
from dpmf._signals.factorization.fold_in import Folded
from dpmf._signals.signal import Contributions, Dense, Doubles, Prior, Priors, Signals
from dpmf._signals.stored import TINY, Stored
from dpmf._training.epochs import Run


@dataclass(frozen=True, kw_only=True)
class RatingModel(Factorization):
    """A blend's term is the predicted rating, over the standard deviation of all ratings."""

    TERMS: ClassVar[Priors] = {"predicted": Prior(0.5, 0.5, 0.5)}

    baseline: Baseline  # for the unknown ids
    limits: tuple[float, float]  # the range that predictions are clipped to

    def term(self, name: str, askers: Askers, signals: Signals) -> Dense:
        users, items = super().term(name, askers, signals)
        return Dense(users / np.float32(self._unit) if name else users, items)

    def contributions(self, name: str, asker: Askers, signals: Signals, item: int) -> Contributions:
        items, values = super().contributions(name, asker, signals, item)
        return Contributions(items, values / self._unit if name else values)

    @property
    def _unit(self) -> float:
        return math.sqrt(self.data.variance) or 1.0

    def std(self, users: Rows, items: Rows) -> Doubles:
        """The standard deviation of each pair's rating around its prediction. It needs the variances."""
        assert self.factors.variances
        of_users, of_items = self.fold_in.uncertainties
        return np.sqrt(self.factors.variances.noise + of_users.of_rows(users) + of_items.of_rows(items))

    def factors_for(self, visitor: Interactions) -> FactorModel:
        """The factors with the visitor as the one user, whose variance follows from the rated items."""
        known = self.factors.variances
        variances = known and known._replace(users=self.fold_in.variances_for(visitor.items))
        return replace(self.factors, P=self._rows_for(visitor), variances=variances)

    def with_cold_rows(self, data: TrainingData) -> RatingModel:
        new = super().with_cold_rows(data)
        return replace(new, baseline=add_cold_biases(self.baseline, new.factors, data))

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

    def _folded(self, folded: Folded, data: Interactions) -> RatingModel:
        baseline = self.baseline.refreshed(data, folded.of_users, folded.of_items)
        return replace(super()._folded(folded, data), baseline=baseline, limits=data.limits)

    def _retrained(self, run: Run, data: Interactions) -> RatingModel:
        baseline = Baseline.of_ratings(data, self.baseline.damping)
        return replace(super()._retrained(run, data), baseline=baseline, limits=data.limits)


def _restored_variances(state: Stored, shape: tuple[int, int]) -> Variances:
    users, items = (
        state.array(side, np.float32, (size,), 0)
        for side, size in zip(("users", "items"), shape, strict=True)
    )
    return Variances(state.number("noise", TINY), users, items)
