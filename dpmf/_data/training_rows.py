"""The X and y of a fit, as the estimators look at them before they become interactions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, Protocol, TypeVar

import pandas as pd
from numpy.typing import NDArray

from dpmf._data import inputs
from dpmf._data.feedback import are_mostly_ones
from dpmf._data.frame_remarks import warn_of_meaning, without_guests
from dpmf._data.ids import IdIndex
from dpmf._data.interactions import Interactions
from dpmf._data.training_data import TrainingData
from dpmf._settings.losses import Loss

NumberRole = Literal["ratings", "weights"]
Check = Callable[[NDArray[Any] | None], None]
Made = TypeVar("Made", bound=TrainingData)


class Numbers(NamedTuple):
    """Every row's number; or, with `counts`, the distinct ones in rising order and how often each comes."""

    values: NDArray[Any]
    counts: NDArray[Any] | None = None


class TrainingRows(Protocol[Made]):
    """They are in this process, or on a cluster. `Made` is the kind of interactions that they become."""

    @property
    def frame(self) -> pd.DataFrame:
        """What to judge the columns by: every row, or as many as that takes."""

    @property
    def has_y(self) -> bool: ...

    @property
    def is_sparse(self) -> bool: ...

    def without_guests(self) -> TrainingRows[Made]: ...

    def converted(self) -> TrainingRows[Made]:
        """In a form that is quick to look at again and again. It may be a copy."""

    def numbers(self, role: NumberRole) -> Numbers | None:
        """Those of y, or else of the role's column. Weights fall back on the ratings."""

    def require(self, check: Check, role: NumberRole) -> None:
        """`check` raises ValueError if any one of these numbers will not do."""

    def as_interactions(self, loss: Loss | None, role: NumberRole = "ratings") -> Made: ...

    def as_weighted_events(self, *, are_amounts: bool = False) -> Made: ...

    def as_plain_events(self) -> Made: ...

    def unweighted(self, events: Made) -> Made | None:
        """The events without their weights, if nearly all of those are 1."""

    def warn_of_meaning(self, interactions: Made) -> None: ...


@dataclass(frozen=True)
class LocalRows:
    X: Any  # a frame or a sparse matrix
    y: Any
    known: tuple[IdIndex, IdIndex] | None = None  # the ids that keep their rows

    @property
    def frame(self) -> pd.DataFrame:
        return inputs.as_frame(self.X)

    @property
    def has_y(self) -> bool:
        return self.y is not None

    @property
    def is_sparse(self) -> bool:
        return inputs.is_sparse(self.X)

    def without_guests(self) -> LocalRows:
        return replace(self, X=without_guests(self.X, self.y))

    def converted(self) -> LocalRows:
        X, y = inputs.frame_and_ratings(self.X, self.y) if self.has_y else (self.frame, None)
        return replace(self, X=X, y=y)

    def numbers(self, role: NumberRole) -> Numbers | None:
        values = self._values(role)
        return None if values is None else Numbers(values)

    def require(self, check: Check, role: NumberRole) -> None:
        check(self._values(role))

    def as_interactions(self, loss: Loss | None, role: NumberRole = "ratings") -> Interactions:
        y = self.y if role == "ratings" else self._values(role)
        return inputs.as_interactions(self.X, y, loss, self.known)

    def as_weighted_events(self, *, are_amounts: bool = False) -> Interactions:
        return inputs.as_weighted_events(self.X, self.y, self.known, are_amounts=are_amounts)

    def as_plain_events(self) -> Interactions:
        return inputs.as_plain_events(self.X, self.known)

    def unweighted(self, events: Interactions) -> Interactions | None:
        if events.weights is None or not are_mostly_ones(events.weights):
            return None
        return replace(events, weights=None, are_amounts=False)

    def warn_of_meaning(self, interactions: Interactions) -> None:
        def count_returns(amounts: pd.Series[Any]) -> int:
            were_added_up = interactions.weights is not None and len(interactions) < len(amounts)
            return int((amounts < 0).sum()) if were_added_up else 0

        frame = self.X if isinstance(self.X, pd.DataFrame) else None
        warn_of_meaning(frame, interactions, count_returns, has_y=self.has_y)

    def _values(self, role: NumberRole) -> NDArray[Any] | None:
        find = inputs.frame_and_ratings if role == "ratings" else inputs.frame_and_weights
        return find(self.X, self.y)[1]
