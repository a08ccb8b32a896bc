"""Rows in any container, as one pandas frame with the ids in its columns."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Set
from dataclasses import is_dataclass
from typing import Any

import numpy as np
import pandas as pd

from dpmf._data.column_names import is_time_name, usual_columns
from dpmf._data.containers import is_collection, is_sparse, to_pandas_or_numpy
from dpmf._settings.warning import warn
from dpmf._wording import listed

_ROWS = "expected rows of (user, item) or (user, item, rating); for one pair, pass [(user, item)]"
_BY_USER = "for items by user, pass [(user, item) for user in items_of for item in items_of[user]]"
_RATINGS_BY_USER = (
    "for ratings by user, pass [(user, *pair) for user in rated for pair in rated[user].items()]"
)


def as_table(X: Any) -> Any:
    """A frame or a sparse matrix, for input that is looked at more than once."""
    return X if is_sparse(X) else as_frame(X)


def as_frame(X: Any) -> pd.DataFrame:
    if isinstance(X, str | bytes | os.PathLike):
        raise TypeError("expected ratings, not a file name: read the file with dpmf.read_ratings")
    if is_sparse(X):
        return _stored_entries(X)
    X = to_pandas_or_numpy(X)
    if isinstance(X, pd.DataFrame):
        return _with_ids_from_index(X)
    if isinstance(X, pd.MultiIndex):
        return X.to_frame(index=False)
    if isinstance(X, pd.Series):
        return _from_series(X)
    if isinstance(X, Mapping):
        return _from_mapping(X)
    if isinstance(X, np.ndarray) and X.ndim == 2:
        return pd.DataFrame(X, copy=False)
    if _may_be_columns(X):
        warn("each of these sequences is taken for a row: if they are columns, pass zip(users, items)")
    return _with_ids_from_index(from_rows(X))


def was_read(X: Any) -> bool:
    """Whether `read_ratings` has had its say on all these rows."""
    return isinstance(X, pd.DataFrame) and len(X) <= X.attrs.get("rows_read", -1)


def named_as(role: str, names: Iterable[Any]) -> list[int]:
    """The places of the names with the best claim to be the user, the item or the rating."""
    return usual_columns([name if isinstance(name, str) else "" for name in names], role)


def is_record(row: Any) -> bool:
    """Whether the row has names for its fields, as a dict, a named tuple or a dataclass has."""
    return hasattr(row, "_fields") or hasattr(row, "keys") or is_dataclass(row)


def from_rows(X: Any) -> pd.DataFrame:
    if not is_collection(X):
        raise TypeError(f"{_ROWS}; got {type(X).__name__}")
    rows = list(X)
    if not {tuple, list}.issuperset(map(type, rows)):
        rows = [_plain_row(row) for row in rows]
    if len({isinstance(row, dict) for row in rows}) > 1:
        raise ValueError("some rows have names for their fields and some do not: give all in one form")
    # As objects, because a common type would turn integer ids into floats or text.
    frame = pd.DataFrame(rows, dtype=object, columns=None if rows else ["user", "item"])
    is_from_itertuples = "Index" in frame.columns[:1]
    return frame.set_index("Index").rename_axis(None) if is_from_itertuples else frame


def from_columns(columns: Mapping[Any, Any]) -> pd.DataFrame:
    return pd.DataFrame({name: to_pandas_or_numpy(column) for name, column in columns.items()})


def _may_be_columns(X: Any) -> bool:
    """Whether X looks like `(users, items)`, which would pass for two rows if it has only a few pairs."""
    if not isinstance(X, tuple | list) or len(X) not in (2, 3):
        return False
    if hasattr(X[0], "name") and is_collection(X[0]) and not hasattr(X[0], "_fields"):  # a Series
        return bool(named_as("user", [X[0].name]))
    return isinstance(X, tuple) and is_collection(X[0]) and not (isinstance(X[0], tuple) or is_record(X[0]))


def _plain_row(given: Any) -> Any:
    row = to_pandas_or_numpy(given)
    if isinstance(row, pd.DataFrame | Set) or not (is_collection(row) or is_dataclass(row)):
        raise ValueError(_ROWS)
    if hasattr(row, "_fields"):
        return dict(zip(row._fields, row, strict=True))
    if is_dataclass(row):
        return {name: getattr(row, name) for name in row.__dataclass_fields__}
    return dict(row) if hasattr(row, "keys") else tuple(row)


def _with_ids_from_index(frame: pd.DataFrame) -> pd.DataFrame:
    levels = id_levels(frame, lambda: frame.index.has_duplicates)
    return with_levels(frame, levels) if levels else frame


def id_levels(frame: pd.DataFrame, index_repeats: Callable[[], bool]) -> list[int]:
    """The levels of the index that hold ids. Only `index_repeats` looks at rows, perhaps on a cluster."""
    index, columns = frame.index, list(frame.columns)
    if index.nlevels == 1 and index.name is None:
        return []
    lacking = [role for role in ("user", "item") if not named_as(role, columns)]
    levels = [at for at, name in enumerate(index.names) if name not in columns or name is None]
    if not (lacking and levels):
        return []
    if len(lacking) == 2 and any(named_as(role, frame.columns.names) for role in lacking):
        raise ValueError("this frame is a users-by-items matrix: pass frame.stack().dropna(), a rating a row")
    found = [role for role in lacking if named_as(role, index.names)]
    if found == lacking:
        return levels
    fits = len(levels) + len(columns) <= 3
    # Beside two columns that make pairs by themselves, an index with no repeats only labels the rows.
    are_pairs = len(lacking) == len(columns) == 2 and not named_as("rating", columns)
    if fits and (found or len(columns) < 2 <= index.nlevels) and (not are_pairs or index_repeats()):
        return levels
    is_time = is_time_name(str(index.name)) or index.dtype.kind == "M"
    may_be_users = fits and not is_time and index_repeats()
    if may_be_users and (named_as("item", columns[:1]) or named_as("rating", columns)):
        return levels
    if may_be_users or found:
        warn(
            f"the index {index.name!r} is ignored, and the ids are taken from the columns: "
            "if it holds ids, pass frame.reset_index() or frame.index"
        )
    return []


def with_levels(frame: pd.DataFrame, levels: list[int]) -> pd.DataFrame:
    ids = [pd.Series(frame.index.get_level_values(at)) for at in levels]
    return pd.concat([*ids, frame.reset_index(drop=True)], axis=1)


def _from_series(series: pd.Series[Any]) -> pd.DataFrame:
    has_collections = len(series) > 0 and is_collection(series.iloc[0])
    if has_collections and named_as("user", series.index.names) and not is_record(series.iloc[0]):
        if named_as("item", [series.name]) or not isinstance(series.iloc[0], tuple):
            return _with_ids_from_index(series[series.map(len) > 0].explode().to_frame("item"))
    elif not has_collections and (series.index.nlevels > 1 or series.index.name is not None):
        unnamed = "rating" if series.index.nlevels > 1 else 1
        return _with_ids_from_index(series.to_frame(unnamed if series.name is None else series.name))
    return from_rows(series)


def _from_mapping(given: Mapping[Any, Any]) -> pd.DataFrame:
    """The mapping holds either columns by name, or ratings by (user, item)."""
    keys = list(given)
    if all(isinstance(key, tuple) and not is_collection(given[key]) for key in keys):
        return from_rows([(*key, rating) for key, rating in given.items()])
    if named_as("user", keys) or named_as("item", keys):
        if not any(map(is_collection, given.values())):
            raise ValueError("this dict is one row: pass it in a list")
        return from_columns(given)
    expected = f"a dict needs columns named user and item, but has {listed([*map(str, keys)], limit=3)}"
    advice = _RATINGS_BY_USER if all(isinstance(own, Mapping) for own in given.values()) else _BY_USER
    may_be_names = keys == list(range(len(keys))) or all(isinstance(key, str) for key in keys)
    if len(keys) not in (2, 3) or not may_be_names:
        raise ValueError(f"{expected}: {advice}")
    try:
        frame = from_columns(given)
    except (TypeError, ValueError):
        raise ValueError(f"{expected}: {advice}") from None
    warn(f"{expected}, which are taken for such columns: {advice}")
    return frame


def _stored_entries(matrix: Any) -> pd.DataFrame:
    if matrix.ndim != 2:
        raise ValueError("a sparse matrix must have a row for each user and a column for each item")
    if matrix.format in ("bsr", "dia"):
        raise ValueError(
            f"a {matrix.format} matrix is padded with zeros that would pass for ratings: "
            "convert it with tocsr() and call eliminate_zeros()"
        )
    entries = matrix.tocoo(copy=False)
    return pd.DataFrame({"user": entries.row, "item": entries.col, "rating": entries.data}, copy=False)
