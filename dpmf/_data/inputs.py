"""Turn whatever the caller has (frame, array, list of rows, sparse matrix) into interactions or pairs."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from dpmf._data.frame_columns import pair_columns, rating_column, weight_column
from dpmf._data.ids import IdColumn, IdIndex
from dpmf._data.interactions import Interactions
from dpmf._settings.losses import Loss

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
    ratings = None if values is None or (loss and loss.learns == "events") else values.astype(np.float32)
    del values  # on large data, each temporary column counts toward the peak
    return Interactions.of(*_numbered(frame, known), ratings)


def as_weighted_events(
    X: Any, y: Any = None, known: tuple[IdIndex, IdIndex] | None = None, *, are_amounts: bool = False
) -> Interactions:
    """The door for ALS. The weights of a pair add up, and so do the rows themselves if they `are_amounts`."""
    frame, values = frame_and_weights(X, y)
    weights = None if values is None else values.astype(np.float32)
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
        column = IdColumn.of(frame.iloc[:, positions[side]], role)
        if len(frame) > _MANY_ROWS:  # numbering text leaves Arrow holding several columns' worth
            pa.default_memory_pool().release_unused()
        return known[side].extended(column) if known else IdIndex.of(column, role)

    (user_ids, users), (item_ids, items) = numbered(0, "user"), numbered(1, "item")
    return (user_ids, item_ids), users, items


def as_X_and_y(validation: Any) -> tuple[Any, Any]:
    return validation if isinstance(validation, tuple) and len(validation) == 2 else (validation, None)


def as_pairs(X: Any) -> Pairs:
    """The users and items of X; any ratings beside them are ignored."""
    frame = as_frame(X)
    user, item = pair_columns(frame)
    return Pairs(IdColumn.of(frame.iloc[:, user], "user"), IdColumn.of(frame.iloc[:, item], "item"))


def frame_and_ratings(X: Any, y: Any = None) -> tuple[pd.DataFrame, NDArray[np.float64] | None]:
    """The ratings are y if it is given, or else X's own. Events have none."""
    return _frame_and_numbers(X, y, rating_column, "ratings")


def frame_and_weights(X: Any, y: Any = None) -> tuple[pd.DataFrame, NDArray[np.float64] | None]:
    """The weights are y if it is given, or else X's weights, or else its ratings."""

    def find_column(frame: pd.DataFrame) -> int | None:
        return rating_column(frame) if (weight := weight_column(frame)) is None else weight

    return _frame_and_numbers(X, y, find_column, "weights")


def _frame_and_numbers(
    X: Any, y: Any, find_column: Callable[[pd.DataFrame], int | None], name: str
) -> tuple[pd.DataFrame, NDArray[np.float64] | None]:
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
        raise ValueError("there are no ratings: the input is empty")
    return frame


def as_one_users_ratings(
    ratings: Any, *, are_weights: bool = False
) -> tuple[IdColumn, NDArray[np.float64] | None]:
    """Items and values from a mapping or Series of item to rating, a frame, or a plain list of items."""
    if isinstance(ratings, pd.DataFrame):
        read = frame_and_weights if are_weights else frame_and_ratings
        frame, values = read(ratings if "user" in ratings else ratings.assign(user=0))
        users, items = as_pairs(frame)
        if len(users.distinct) > 1:
            raise ValueError(f"expected the ratings of one user, got {len(users.distinct)} users")
        return items, values
    if isinstance(ratings, Mapping | pd.Series):
        by_item = dict(ratings.items())
        values = as_values(list(by_item.values()), "weights" if are_weights else "ratings")
        return IdColumn.of_one_or_many(list(by_item), "item"), values
    return IdColumn.of_one_or_many(ratings, "item"), None


def as_values(values: Any, name: str = "ratings") -> NDArray[np.float64]:
    """One column of finite numbers."""
    raw = np.asarray(values)
    if raw.ndim == 2 and raw.shape[1] == 1:
        raw = raw[:, 0]
    if raw.ndim != 1 or raw.dtype.kind in "mMcV":
        raise ValueError(f"{name} must be one column of numbers, got shape {raw.shape} of type {raw.dtype}")
    try:
        numbers = (np.where(pd.isna(raw), np.nan, raw) if raw.dtype == object else raw).astype(
            np.float64, copy=False
        )
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be numbers: {error}") from None
    largest = np.finfo(np.float32).max
    bad = np.flatnonzero(~((numbers >= -largest) & (numbers <= largest)))
    if len(bad):
        raise ValueError(
            f"{len(bad)} of the {name} are missing, infinite or too large, the first at position {bad[0]}: "
            "drop or correct those rows"
        )
    return numbers


def is_sparse(X: Any) -> bool:
    return hasattr(X, "tocsr")


def as_frame(X: Any) -> pd.DataFrame:
    if isinstance(X, pd.DataFrame):
        return X
    if isinstance(X, str | bytes | os.PathLike):
        raise TypeError("expected ratings, not a file name: read the file with dpmf.read_ratings")
    if is_sparse(X):
        return _stored_entries(X)
    if hasattr(X, "to_pandas"):  # Polars, Arrow
        return pd.DataFrame(X.to_pandas())
    if isinstance(X, Mapping) or (isinstance(X, np.ndarray) and X.dtype.names):
        return pd.DataFrame(X)
    if hasattr(X, "__array__") and np.ndim(X) == 2:
        return pd.DataFrame(np.asarray(X), copy=False)
    return _from_rows(X)


def _stored_entries(matrix: Any) -> pd.DataFrame:
    if matrix.ndim != 2:
        raise ValueError("a sparse matrix must have a row for each user and a column for each item")
    if matrix.format in ("bsr", "dia"):
        raise ValueError(
            f"a {matrix.format} matrix is padded with zeros that would pass for ratings: "
            "convert it with tocsr() and call eliminate_zeros()"
        )
    entries = matrix.tocoo()
    return pd.DataFrame({"user": entries.row, "item": entries.col, "rating": entries.data})


def _from_rows(X: Any) -> pd.DataFrame:
    expected = "expected rows of (user, item) or (user, item, rating); for one pair, pass [(user, item)]"
    if not pd.api.types.is_list_like(X):
        raise TypeError(f"{expected}; got {type(X).__name__}")
    rows = list(X)
    if not all(pd.api.types.is_list_like(row) for row in rows):
        raise ValueError(expected)
    # As objects, because a common type would turn integer ids into floats or text.
    return pd.DataFrame(rows, dtype=object, columns=None if rows else ["user", "item"])
