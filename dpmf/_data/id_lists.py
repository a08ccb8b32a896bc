"""One id or many, in any container."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from dpmf._data.containers import is_collection, is_sparse, to_pandas_or_numpy
from dpmf._data.ids import IdColumn, IdIndex
from dpmf._data.tables import from_rows, is_record, named_as
from dpmf._settings.warning import warn
from dpmf._wording import listed


def as_ids(given: Any, index: IdIndex) -> IdColumn:
    """The ids need not be in the index, which only settles what the container leaves open."""
    return IdColumn.of(id_series(given, index), index.role)


def id_series(given: Any, index: IdIndex) -> pd.Series[Any]:
    ids, role = to_pandas_or_numpy(given), index.role
    if isinstance(ids, pd.DataFrame):
        return _column_of_ids(ids, index)
    if isinstance(ids, pd.Series):
        if named_as(role, ids.index.names) and not named_as(role, [ids.name]):
            warn(
                f"the values of this Series are taken for the {role}s, though its index is named like them: "
                "pass series.index or series.to_numpy() to leave no doubt"
            )
        return ids
    if isinstance(ids, pd.Index):
        return pd.Series(ids.to_flat_index())
    if isinstance(ids, np.ndarray) or is_sparse(ids):
        if is_sparse(ids) or ids.shape[1:] not in ((), (1,)):
            raise ValueError(f"expected one column of {role} ids, got a matrix of shape {ids.shape}")
        return pd.Series(ids.ravel())
    if isinstance(ids, Mapping):
        ids = _selected_keys(ids)
    many = list(ids) if is_collection(ids) and not is_one_tuple(ids, index) else [ids]
    if are_rows(many, index):
        return _column_of_ids(from_rows(many), index)
    return pd.Series(many, dtype=object)


def _selected_keys(given: Mapping[Any, Any]) -> list[Any]:
    """A dict stands for its keys, and one of True and False for those that are True."""
    if all(isinstance(value, bool | np.bool_) for value in given.values()):
        return [key for key, value in given.items() if value]
    if count := sum(
        value is None or (isinstance(value, Real | np.bool_) and not value) for value in given.values()
    ):
        finding = f"all of this dict's keys count, even the {count:,} whose value is 0, False or None"
        warn(f"{finding}: pass [key for key in given if given[key]] to leave those out")
    return list(given)


def is_one_tuple(given: Any, index: IdIndex) -> bool:
    """A tuple is one id only where the model has such ids, and then unless it is a tuple of ids."""
    if not (isinstance(given, tuple) and index.has_tuples):
        return False
    return index.knows([given]).item() or not all(
        isinstance(part, tuple) or index.knows([part]).all() for part in given
    )


def are_rows(entries: Any, index: IdIndex) -> bool:
    """Whether the entries are rows, as a database's cursor gives them, and not ids."""
    first = next(iter(entries), None)
    if isinstance(first, tuple):
        return not index.has_tuples
    return isinstance(first, list) or (is_record(first) and not index.knows([first]).all())


def _column_of_ids(frame: pd.DataFrame, index: IdIndex) -> pd.Series[Any]:
    role, names = index.role, list(frame.columns)
    for name, column in frame.items():
        if column.dtype.kind == "b" and not column.all():
            warn(f"every row of this frame counts, even where {name!r} is False: filter it first")
    if len(named := named_as(role, names)) == 1:
        return frame.iloc[:, named[0]]
    if len(named := named_as(role, frame.index.names)) == 1:
        return pd.Series(frame.index.get_level_values(named[0]))
    if has_ids_as_columns(frame, index):
        return pd.Series(names, dtype=object)
    if len(names) != 1:
        raise ValueError(
            f"cannot tell the {role}s among the columns {listed([*map(str, names)])}: "
            f"pass their column alone, or name it {role!r}"
        )
    return frame.iloc[:, 0]


def has_ids_as_columns(frame: pd.DataFrame, index: IdIndex) -> bool:
    names: list[Any] = list(frame.columns)
    return names not in ([0], [0, 1], [0, 1, 2]) and bool(index.knows(names).all())
