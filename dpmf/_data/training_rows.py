"""The X and y of a call, from when their columns are found until they become interactions."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, TypeVar, cast

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from dpmf._data.amounts import are_not_zero
from dpmf._data.caching import cached_property
from dpmf._data.containers import is_sparse
from dpmf._data.event_kinds import remark_on_kinds
from dpmf._data.feedback import are_mostly_ones
from dpmf._data.frame_columns import frame_schema
from dpmf._data.guests import without_guests
from dpmf._data.ids import IdColumn, IdIndex, Labels, warn_of_odd_ids
from dpmf._data.inputs import Pairs, as_values
from dpmf._data.interactions import Interactions, Kind
from dpmf._data.remarks import (
    ZEROS_EVERYWHERE,
    find_marker,
    remark_on_returns,
    warn_if_off_the_scale,
    warn_of_repeats,
)
from dpmf._data.schema import NumberRole, Schema
from dpmf._data.tables import as_frame, was_read
from dpmf._data.training_data import TrainingData, sample_rows
from dpmf._settings.losses import Loss
from dpmf._settings.warning import warn

Check = Callable[[NDArray[Any] | None], None]  # raises ValueError if any one of the numbers will not do
Made = TypeVar("Made", bound=TrainingData)

NO_ROWS = "there are no ratings: the input is empty"
_MANY_ROWS = 3_000_000
_MARKER_SAMPLE = 1_000_000


class Numbers(NamedTuple):
    """Every row's number; or, with `counts`, the distinct ones in rising order and how often each comes."""

    values: NDArray[Any]
    counts: NDArray[Any] | None = None


class TrainingRows(ABC, Generic[Made]):
    """Rows in this process or on a cluster. `Made` is the class of the interactions that they become."""

    X: Any
    y: Any

    @property
    def has_y(self) -> bool:
        return self.y is not None

    @property
    def is_sparse(self) -> bool:
        return is_sparse(self.X)

    @property
    @abstractmethod
    def schema(self) -> Schema:
        """Found on first use, and kept."""

    def with_times(self) -> TrainingRows[Made]:
        """The same rows, whose schema looks for a column of times."""
        changed: TrainingRows[Made] = replace(cast(Any, self), has_times=True)
        return changed

    @abstractmethod
    def without_guests(self) -> TrainingRows[Made]:
        """Beside a y, which has to stay in step with the rows, none is left out."""

    @abstractmethod
    def numbers(self, role: NumberRole) -> Numbers | None:
        """Those of y, or else of the role's column."""

    @abstractmethod
    def require(self, check: Check, role: NumberRole) -> None: ...

    @abstractmethod
    def read(self, kind: Kind, role: NumberRole | None, check: Check | None = None) -> Made:
        """Numbers the ids and sorts the rows. With no role, only the users and the items are looked at."""

    @abstractmethod
    def unweighted(self, events: Made) -> Made | None:
        """The events without their weights, if nearly all of those are 1."""

    @abstractmethod
    def _count_returns(self, events: Made) -> int:
        """The rows with a negative amount, if the rows of some pair were added up."""

    @abstractmethod
    def _cells(self, column: int) -> pd.Series[Any]:
        """On a cluster, a sample of them."""

    def as_interactions(self, loss: Loss | None = None, role: NumberRole = "ratings") -> Made:
        """Ratings that suit the loss. With no numbers, or under a loss for events, they are events."""
        kind: Kind = "events" if loss and loss.learns == "events" else "ratings"
        return self.read(kind, role, loss.check if loss else None)

    def warn_of_columns(self, ids: Iterable[Labels]) -> None:
        """Says of a frame's columns and its distinct users and items what `read_ratings` says of a file's."""
        for remark in self.schema.remarks:
            warn(remark)
        if (index := self.schema.kind) is not None:
            name = self.schema.names[index]
            if kinds := remark_on_kinds(f"column {name!r}", self._cells(index).dropna().unique()):
                weigh = f"frame.assign(weight=frame[{name!r}].map({{kind: weight, ...}}))"
                warn(f"{kinds}; give each a weight with {weigh}, or drop the column")
        for labels, role in zip(ids, ("user", "item"), strict=False):
            warn_of_odd_ids(labels, role, were_read=was_read(self.X))

    def warn_of_meaning(self, interactions: Made, scale: tuple[float, float] | None = None) -> None:
        """The checks of all rows that a model learns from. `scale` is that of its earlier ratings, if any."""
        self.warn_of_columns(self._distinct_ids(interactions))
        is_new = not was_read(self.X)
        if interactions.are_events:
            if is_new and self.schema.weight is not None and (count := self._count_returns(interactions)):
                warn(remark_on_returns(count))
            return
        told = 0 if is_new else self.X.attrs.get("repeated_pairs", 0)
        if (count := len(interactions) - int(interactions.pair_counts[0].sum())) > told:
            warn_of_repeats(count)
        if scale:
            warn_if_off_the_scale(np.array(interactions.limits, np.float32), scale)
        elif _is_full_of_zeros(interactions):
            warn(ZEROS_EVERYWHERE)
        elif is_new and (
            found := find_marker(*np.unique(_sampled_ratings(interactions), return_counts=True))
        ):
            warn(f"{found[1]}; if it is none, leave those rows out")

    def _distinct_ids(self, interactions: Made) -> Iterable[Labels]:
        return (ids.labels for ids in interactions.ids)


@dataclass(frozen=True)
class LocalRows(TrainingRows[Interactions]):
    X: Any
    y: Any = None
    known: tuple[IdIndex, IdIndex] | None = None  # the ids that keep their rows; new ones come after them
    has_times: bool = False  # whether the schema looks for a column of them

    @cached_property
    def frame(self) -> pd.DataFrame:
        if not len(frame := as_frame(self.X)):
            raise ValueError(NO_ROWS)
        return frame

    @cached_property
    def schema(self) -> Schema:
        return frame_schema(self.frame, ids_only=self.has_y, times=self.has_times)

    def without_guests(self) -> LocalRows:
        if self.has_y or self.is_sparse or (kept := without_guests(self.frame, self.schema)) is self.frame:
            return self
        return replace(self, X=kept)

    @cached_property
    def pairs(self) -> Pairs:
        """For a batch or a test part, which several steps ask for. A whole log's are too large to keep."""
        return self.read_pairs()

    def read_pairs(self) -> Pairs:
        return Pairs.of(self.frame, self.schema.user, self.schema.item)

    def values(self, role: NumberRole) -> NDArray[Any] | None:
        """Each row's number, from y or else from the role's column. Plain events have none."""
        if not self.has_y:
            column = self.schema.column_of(role)
            return None if column is None else as_values(self.frame.iloc[:, column], role)
        if self.is_sparse:
            raise ValueError(f"a sparse matrix holds its own {role}: leave y out")
        rows, values = len(self.frame), as_values(self.y, role)
        if len(values) != rows:
            raise ValueError(f"X has {rows} rows but y has {len(values)} {role}")
        return values

    def numbers(self, role: NumberRole) -> Numbers | None:
        values = self.values(role)
        return None if values is None else Numbers(values)

    def require(self, check: Check, role: NumberRole) -> None:
        check(self.values(role))

    def read(self, kind: Kind, role: NumberRole | None, check: Check | None = None) -> Interactions:
        values = self.values(role) if role else None
        if check:
            check(values)
        # The doubles are let go here, since on large data each temporary column counts toward the peak.
        values = None if values is None or kind == "events" else values.astype(np.float32, copy=False)
        user_ids, users = self._numbered(0, "user", self.schema.user)
        item_ids, items = self._numbered(1, "item", self.schema.item)
        if values is None and role == "ratings" and self.schema.weight is not None:  # no use for amounts
            is_event = are_not_zero(self._cells(self.schema.weight))
            users, items = users[is_event], items[is_event]
        if self.is_sparse:  # its frame is a copy, which would otherwise last for the whole fit
            del vars(self)["frame"]
        return Interactions.of_kind(kind, (user_ids, item_ids), users, items, values)

    def unweighted(self, events: Interactions) -> Interactions | None:
        if events.weights is None or not are_mostly_ones(events.weights):
            return None
        return events.without_weights()

    def _count_returns(self, events: Interactions) -> int:
        amounts = self.frame.iloc[:, self.schema.roles["weight"]]
        were_added_up = events.weights is not None and len(events) < (amounts != 0).sum()
        return int((amounts < 0).sum()) if were_added_up and amounts.dtype.kind in "if" else 0

    def _cells(self, column: int) -> pd.Series[Any]:
        return self.frame.iloc[:, column]

    def _distinct_ids(self, interactions: Interactions) -> Iterable[Labels]:
        """The id maps of a later batch have all the model's ids too."""
        return (ids.distinct for ids in self.pairs) if self.known else super()._distinct_ids(interactions)

    def _numbered(self, side: int, role: str, position: int) -> tuple[IdIndex, NDArray[np.int32]]:
        if self.known:
            return self.known[side].extended(self.pairs[side])
        column = IdColumn.of(self.frame.iloc[:, position], role, in_any_order=True)
        if len(column) > _MANY_ROWS:  # numbering text leaves Arrow holding several columns' worth
            pa.default_memory_pool().release_unused()
        return IdIndex.of(column, role)


def _sampled_ratings(ratings: TrainingData) -> NDArray[np.float32]:
    """With the lowest and the highest."""
    return np.append(sample_rows(ratings, _MARKER_SAMPLE).values, np.array(ratings.limits, np.float32))


def _is_full_of_zeros(ratings: TrainingData) -> bool:
    is_full = 2 * int(ratings.pair_counts[0].sum()) > math.prod(ratings.shape)
    return is_full and ratings.limits[0] == 0 and bool(np.mean(_sampled_ratings(ratings) == 0) > 0.5)
