"""Turn whatever the caller has (frame, array, list of rows, sparse matrix) into interactions or pairs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from dpmf._data.cells import verdict
from dpmf._data.containers import familiar, is_collection
from dpmf._data.containers import is_sparse as is_sparse
from dpmf._data.frame_columns import pair_columns, rating_column, weight_or_rating_column
from dpmf._data.ids import IdColumn, IdIndex
from dpmf._data.interactions import Interactions
from dpmf._data.tables import as_frame as as_frame
from dpmf._settings.losses import Loss

NO_ROWS = "there are no ratings: the input is empty"
_MANY_ROWS = 3_000_000


class Pairs(NamedTuple):
    """The ids of a query, in its own order."""

    users: IdColumn
    items: IdColumn


def as_interactions(
    X: Any, y: Any = None, loss: Loss | None = None, known: tuple[IdIndex, IdIndex] | None = None
) -> Interactions:
    """The door: here ids become rows, and the ratings are checked against the loss and sorted.

    With no loss, pairs that have no ratings are events. Ids that are not `known` get the rows after those.
    """
    frame, values = frame_and_ratings(X, y)
    if loss is not None:
        loss.check(values)
    ratings = (
        None
        if values is None or (loss and loss.learns == "events")
        else values.astype(np.float32, copy=False)
    )
    del values  # on large data, each temporary column counts toward the peak
    return Interactions.of(*_numbered(frame, known), ratings)


def as_weighted_events(
    X: Any, y: Any = None, known: tuple[IdIndex, IdIndex] | None = None, *, are_amounts: bool = False
) -> Interactions:
    """The door for ALS. The weights of a pair add up, and so do the rows themselves if they `are_amounts`."""
    frame, values = frame_and_weights(X, y)
    weights = None if values is None else values.astype(np.float32, copy=False)
    del values
    if weights is None and are_amounts:
        weights = np.ones(len(frame), np.float32)
    return Interactions.of(*_numbered(frame, known), weights=weights, are_amounts=are_amounts)


def as_plain_events(X: Any, known: tuple[IdIndex, IdIndex] | None = None) -> Interactions:
    """The pairs alone, whatever stands beside them."""
    return Interactions.of(*_numbered(_not_empty(as_frame(X)), known))


def _numbered(
    frame: pd.DataFrame, known: tuple[IdIndex, IdIndex] | None
) -> tuple[tuple[IdIndex, IdIndex], NDArray[np.int32], NDArray[np.int32]]:
    positions = pair_columns(frame)

    def numbered(side: int, role: str) -> tuple[IdIndex, NDArray[np.int32]]:
        column = IdColumn.of(frame.iloc[:, positions[side]], role, in_any_order=True)
        if len(frame) > _MANY_ROWS:  # numbering text leaves Arrow holding several columns' worth
            pa.default_memory_pool().release_unused()
        return known[side].extended(column) if known else IdIndex.of(column, role)

    (user_ids, users), (item_ids, items) = numbered(0, "user"), numbered(1, "item")
    return (user_ids, item_ids), users, items


def as_X_and_y(validation: Any) -> tuple[Any, Any]:
    """A tuple of two is (X, y), unless it is two rows."""
    if isinstance(validation, tuple) and len(validation) == 2:
        X, y = validation
        is_row = isinstance(X, tuple | list) and not all(map(is_collection, X))
        if not is_row:
            return X, familiar(y)
    return validation, None


def as_pairs(X: Any) -> Pairs:
    """The users and items of X; any ratings beside them are ignored."""
    frame = as_frame(X)
    user, item = pair_columns(frame)
    return Pairs(IdColumn.of(frame.iloc[:, user], "user"), IdColumn.of(frame.iloc[:, item], "item"))


def frame_and_ratings(X: Any, y: Any = None) -> tuple[pd.DataFrame, NDArray[Any] | None]:
    """The ratings are y if it is given, or else X's own. Events have none."""
    return _frame_and_numbers(X, y, rating_column, "ratings")


def frame_and_weights(X: Any, y: Any = None) -> tuple[pd.DataFrame, NDArray[Any] | None]:
    """The weights are y if it is given, or else X's weights, or else its ratings."""
    return _frame_and_numbers(X, y, weight_or_rating_column, "weights")


def _frame_and_numbers(
    X: Any, y: Any, find_column: Callable[[pd.DataFrame], int | None], name: str
) -> tuple[pd.DataFrame, NDArray[Any] | None]:
    if y is not None and is_sparse(X):
        raise ValueError(f"a sparse matrix holds its own {name}: leave y out")
    frame = _not_empty(as_frame(X))
    if y is None:
        column = find_column(frame)
        if column is None:
            return frame, None
        y = frame.iloc[:, column]
    values = as_values(y, name)
    if len(values) != len(frame):
        raise ValueError(f"X has {len(frame)} rows but y has {len(values)} {name}")
    return frame, values


def _not_empty(frame: pd.DataFrame) -> pd.DataFrame:
    if len(frame) == 0:
        raise ValueError(NO_ROWS)
    return frame


def as_values(values: Any, name: str = "ratings") -> NDArray[Any]:
    """One column of finite numbers: doubles, or single floats if they came as such."""
    raw = np.asarray(familiar(values))
    if raw.ndim == 2 and raw.shape[1] == 1:
        raw = raw[:, 0]
    if raw.dtype.kind == "m" and name == "weights":
        raw = raw / np.timedelta64(1, "s")
    if raw.ndim == 1 and raw.dtype.kind in "OUT":
        raw = _from_verdicts(raw)
    if raw.ndim != 1 or raw.dtype.kind in "mMcV":
        got = type(values).__name__ if raw.ndim == 0 else f"shape {raw.shape} of type {raw.dtype}"
        raise ValueError(f"{name} must be one column of numbers, in order, got {got}")
    try:
        numbers = np.where(pd.isna(raw), np.nan, raw) if raw.dtype == object else raw
        numbers = numbers if numbers.dtype == np.float32 else numbers.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be numbers: {error}") from None
    largest = np.finfo(np.float32).max
    if not -largest <= numbers.min(initial=0) <= numbers.max(initial=0) <= largest:
        bad = np.flatnonzero(~(np.abs(numbers) <= largest))
        raise ValueError(
            f"{len(bad)} of the {name} are missing, infinite or too large, the first at position {bad[0]}: "
            "drop or correct those rows"
        )
    return numbers


def are_verdicts(values: Any) -> bool:
    """Whether the column is one of yes and no, which its start decides."""
    return any(isinstance(value, str) and verdict(value) is not None for value in values[:100])


def _from_verdicts(values: NDArray[Any]) -> NDArray[Any]:
    """Yes and no as 1 and 0, if they are such."""
    if not are_verdicts(values):
        return values
    codes, words = pd.factorize(values)
    verdicts = [verdict(str(word)) for word in words]
    if None in verdicts:
        raise ValueError(f"the rating {words[verdicts.index(None)]!r} is neither a yes nor a no: correct it")
    return np.array([*verdicts, np.nan])[codes]
