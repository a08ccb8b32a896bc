"""The pairs of a query, and a column of numbers, from whatever container the caller has."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmf._data.cells import verdict
from dpmf._data.containers import is_collection, to_pandas_or_numpy
from dpmf._data.frame_columns import pair_columns
from dpmf._data.ids import IdColumn, IdIndex, Rows
from dpmf._data.repeats import LARGEST
from dpmf._data.tables import as_frame


class Pairs(NamedTuple):
    """The ids of a query, in its own order."""

    users: IdColumn
    items: IdColumn

    @classmethod
    def of(cls, frame: pd.DataFrame, user: int, item: int) -> Pairs:
        return cls(IdColumn.of(frame.iloc[:, user], "user"), IdColumn.of(frame.iloc[:, item], "item"))

    def rows_in(self, ids: tuple[IdIndex, IdIndex]) -> tuple[Rows, Rows]:
        """The row of each user and of each item, or UNKNOWN."""
        return ids[0].rows(self.users), ids[1].rows(self.items)


def as_pairs(X: Any) -> Pairs:
    """The users and items of X; any ratings beside them are ignored."""
    frame = as_frame(X)
    return Pairs.of(frame, *pair_columns(frame))


def as_X_and_y(validation: Any) -> tuple[Any, Any]:
    """A tuple of two is (X, y), unless it is two rows."""
    if isinstance(validation, tuple) and len(validation) == 2:
        X, y = validation
        is_row = isinstance(X, tuple | list) and not all(map(is_collection, X))
        if not is_row:
            return X, to_pandas_or_numpy(y)
    return validation, None


def as_values(values: Any, name: str = "ratings") -> NDArray[Any]:
    """One column of finite numbers: doubles, or single floats if they came as such."""
    raw = np.asarray(to_pandas_or_numpy(values))
    if raw.ndim == 2 and raw.shape[1] == 1:
        raw = raw[:, 0]
    if raw.dtype.kind == "m" and name == "weights":
        raw = raw / np.timedelta64(1, "s")
    if raw.ndim != 1 or raw.dtype.kind in "mMcV":
        got = type(values).__name__ if raw.ndim == 0 else f"shape {raw.shape} of type {raw.dtype}"
        raise ValueError(f"{name} must be one column of numbers, in order, got {got}")
    if raw.dtype.kind in "OUT" and are_verdicts(raw):
        raw = _from_verdicts(raw)
    numbers = raw if raw.dtype == np.float32 else _as_doubles(raw, name)
    if not -LARGEST <= numbers.min(initial=0) <= numbers.max(initial=0) <= LARGEST:
        bad = np.flatnonzero(~(np.abs(numbers) <= LARGEST))
        raise ValueError(
            f"{len(bad)} of the {name} are missing, infinite or too large, the first at position {bad[0]}: "
            "drop or correct those rows"
        )
    return numbers


def are_verdicts(values: Any) -> bool:
    """Whether the column is one of yes and no, which its first hundred values decide."""
    return any(isinstance(value, str) and verdict(value) is not None for value in values[:100])


def _from_verdicts(values: NDArray[Any]) -> NDArray[Any]:
    """Yes and no as 1 and 0."""
    codes, words = pd.factorize(values)
    verdicts = [verdict(str(word)) for word in words]
    if None in verdicts:
        position = np.argmax(codes == verdicts.index(None))
        bad = str(values[position])
        raise ValueError(f"at position {position}, the rating {bad!r} is neither a yes nor a no: correct it")
    return np.array([*verdicts, np.nan])[codes]


def _as_doubles(values: NDArray[Any], name: str) -> NDArray[np.float64]:
    values = np.where(pd.isna(values), np.nan, values) if values.dtype == object else values
    try:
        return values.astype(np.float64, copy=False)
    except (TypeError, ValueError):
        position, error = first_failure(lambda start: start.astype(np.float64), values)
        raise ValueError(f"at position {position}, {name} must be numbers: {error}") from None


def first_failure(
    check: Callable[[NDArray[Any]], object], values: NDArray[Any]
) -> tuple[int, Exception | None]:
    """The position of the first value that fails a check of whole columns, and the error that it causes."""

    def error_up_to(last: int) -> Exception | None:
        try:
            check(values[: last + 1])
        except (TypeError, ValueError) as error:
            return error
        return None

    if error_up_to(len(values)) is None:
        return len(values), None
    position = bisect_left(range(len(values)), True, key=lambda last: error_up_to(last) is not None)
    return position, error_up_to(position)
