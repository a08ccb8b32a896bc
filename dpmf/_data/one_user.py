"""What one new user has rated or picked, in any container."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmf._data.column_names import USUAL_NAMES, is_amount_name, is_time_name, plain
from dpmf._data.containers import is_collection, is_sparse, to_pandas_or_numpy
from dpmf._data.event_kinds import is_kind_name
from dpmf._data.id_lists import are_rows, as_ids, has_ids_as_columns, is_one_tuple
from dpmf._data.ids import IdColumn, IdIndex
from dpmf._data.inputs import as_values
from dpmf._data.interactions import Interactions
from dpmf._data.tables import as_frame, named_as
from dpmf._data.training_rows import LocalRows
from dpmf._settings.warning import warn

_SELDOM_USERS = USUAL_NAMES["user"][-1]  # beside an item, `author_id` is more likely the book's


def as_one_users_ratings(
    given: Any, trained: Interactions, *, are_weights: bool
) -> tuple[IdColumn, NDArray[Any] | None]:
    """Items and values from a mapping or Series of item to rating, from rows, or from items alone."""
    ratings, items = to_pandas_or_numpy(given), trained.item_ids
    if _is_table(ratings, items):
        frame = as_frame(ratings)
        if has_ids_as_columns(frame, items):
            raise ValueError("this frame has a column for each item: pass one user's row, with dropna()")
        if frame.shape[1] > 1:
            return _from_frame(frame, trained, are_weights)
        ratings = frame.iloc[:, 0]
        if not _is_value_name(ratings.name) and isinstance(frame.index, pd.RangeIndex):
            return IdColumn.of(ratings, "item"), None
    elif isinstance(ratings, pd.Series) and not isinstance(given, pd.Series):  # it came with no index
        return IdColumn.of(ratings, "item"), None
    if isinstance(ratings, pd.Series) and not _is_indexed_by_item(ratings, trained):
        _warn_of_possible_users(ratings.to_frame("item"))
        return IdColumn.of(ratings, "item"), None
    if isinstance(ratings, Mapping | pd.Series):
        by_item = dict(ratings.items())
        values = as_values(list(by_item.values()), "weights" if are_weights else "ratings")
        return IdColumn.of_list(list(by_item), "item"), values
    column = as_ids(ratings, items)
    if len(column) == len(items) > 2 * len(column.distinct):
        warn("these numbers are taken for items: for a number for each item, pass {item: number}")
    return column, None


def _is_table(ratings: Any, items: IdIndex) -> bool:
    if isinstance(ratings, pd.DataFrame) or is_sparse(ratings):
        return True
    if isinstance(ratings, Mapping):
        return bool(named_as("item", ratings)) and all(map(is_collection, ratings.values()))
    if isinstance(ratings, pd.Series):
        by_user = named_as("user", ratings.index.names)
        return bool(by_user) or (ratings.index.nlevels > 1 and not items.has_tuples)
    if isinstance(ratings, np.ndarray) and ratings.ndim != 1:
        return ratings.ndim == 2
    return is_collection(ratings) and not is_one_tuple(ratings, items) and are_rows(ratings, items)


def _from_frame(
    frame: pd.DataFrame, trained: Interactions, are_weights: bool
) -> tuple[IdColumn, NDArray[Any] | None]:
    rows = LocalRows(_with_a_user(frame, trained), has_times=True)
    values, (users, items) = rows.values("weights" if are_weights else "ratings"), rows.pairs
    if (count := len(users.with_twins_merged().distinct)) > 1:
        raise ValueError(
            f"expected the ratings of one user, got {count} users: call recommend_new for each, "
            "or add them all with partial_fit"
        )
    rows.warn_of_columns(())
    return items, values


def _with_a_user(frame: pd.DataFrame, trained: Interactions) -> pd.DataFrame:
    """The frame with a column of users, which `find_schema` needs: its own, or else a constant one."""
    names = list(frame.columns)
    users, item = named_as("user", names), named_as("item", names)
    if users and not (item and plain(names[users[0]]) in _SELDOM_USERS):
        return frame
    if item:
        _warn_of_possible_users(frame)
        if item == [1] and len(names) <= 3 and _may_name_users(names[0]):
            return frame.assign(**{names[0]: 0}) if isinstance(names[0], str) else frame
        return frame.assign(user=0)
    if trained.are_events and frame.shape == (1, 3) and trained.item_ids.knows(list(frame.iloc[0])).all():
        warn("this row is taken for (user, item, weight): if it is a basket, pass it as one flat list")
    if len(names) != 2:
        return frame
    for values, items in (names[::-1], names):
        if _is_value_name(values):
            return frame.rename(columns={items: "item"}).assign(user=0)
    if len(frame) > 1 and frame.iloc[:, 0].nunique() == 1:
        return frame
    if trained.are_events:
        raise ValueError(
            "cannot tell whether these rows are (user, item) or (item, weight): "
            "pass one user's items alone, or {item: weight}"
        )
    return frame.set_axis(["item", "rating"], axis=1).assign(user=0)


def _warn_of_possible_users(frame: pd.DataFrame) -> None:
    levels = [(name, frame.index.get_level_values(at)) for at, name in enumerate(frame.index.names) if name]
    for name, cells in [*frame.items(), *levels]:
        if _may_name_users(name) and _could_be_ids(cells) and (count := len(set(map(str, cells)))) > 1:
            warn(
                f"these rows are taken for one user's, though {name!r} has {count} values: "
                "if those are users, call recommend_new for each, and else leave it out"
            )


def _could_be_ids(cells: Any) -> bool:
    kind = pd.api.types.infer_dtype(cells)
    if kind == "floating":  # a gap turns integers into floats
        return bool((cells % 1 == 0).all())
    return kind in ("integer", "string", "categorical", "mixed-integer")


def _may_name_users(name: Any) -> bool:
    return not (
        named_as("item", [name]) or _is_value_name(name) or is_time_name(str(name)) or is_kind_name(str(name))
    )


def _is_value_name(name: Any) -> bool:
    return bool(named_as("rating", [name])) or is_amount_name(str(name))


def _is_indexed_by_item(series: pd.Series[Any], trained: Interactions) -> bool:
    """Whether the Series has the items in its index, and not in its values. Warns if that is in doubt."""
    by_index, is_sure = (_among_events if trained.are_events else _among_ratings)(series, trained)
    if not is_sure:
        warn(
            "the items could be this Series' index or its values, and are taken to be the "
            f"{'index' if by_index else 'values'}: pass series.to_dict() or series.tolist() to leave no doubt"
        )
    return by_index


def _among_ratings(series: pd.Series[Any], trained: Interactions) -> tuple[bool, bool]:
    """For a model of ratings: whether the index has the items, and whether that is sure."""
    if _has_items_in_index(series):
        return True, True
    numbers, items = _numbers_of(series), trained.item_ids
    if numbers.isna().all():
        return False, True
    are_on_the_scale = not len(trained) or bool(numbers.between(*trained.limits).all())
    if named_as("item", [series.name]):
        return are_on_the_scale, not are_on_the_scale
    if are_on_the_scale or not _are_mostly_items(series, items):
        return True, True
    by_index = bool(items.knows(series.index.tolist()).any())
    return by_index, not by_index


def _among_events(series: pd.Series[Any], trained: Interactions) -> tuple[bool, bool]:
    """As `_among_ratings`, for events. Names decide first, and then whether the model knows the values."""
    if _has_items_in_index(series):
        return True, True
    if named_as("item", [series.name]):
        return False, True
    numbers, items = _numbers_of(series), trained.item_ids
    values_fit, are_ones = _are_mostly_items(series, items), bool((numbers == 1).all())
    if numbers.isna().all() or (values_fit and isinstance(series.iloc[0], str)):
        return False, True
    if series.index.dtype.kind not in "iu" or (are_ones and len(series) > 1):
        return True, True
    # pandas also gives {0: 5, 1: 3} such an index, so it may hold items even then.
    counts_rows = isinstance(series.index, pd.RangeIndex) and series.index.equals(pd.RangeIndex(len(series)))
    if not values_fit:
        return True, not (counts_rows and (numbers % 1 == 0).all())
    if not items.knows(series.index.tolist()).any():
        return False, counts_rows
    if counts_rows:
        return False, trained.weights is None and series.dtype.kind != "f" and series.is_unique
    return True, series.dtype.kind == "f"


def _has_items_in_index(series: pd.Series[Any]) -> bool:
    """Whether the names say so. In `frame.groupby("item")["item"].count()` the values have that name too."""
    if named_as("item", series.index.names):
        return not (named_as("item", [series.name]) and series.tolist() == series.index.tolist())
    return _is_value_name(series.name) or series.empty


def _numbers_of(series: pd.Series[Any]) -> pd.Series[Any]:
    return pd.to_numeric(pd.Series(series.tolist(), dtype=object), errors="coerce")


def _are_mostly_items(series: pd.Series[Any], items: IdIndex) -> bool:
    return bool(items.knows(series.tolist()).mean() >= 0.5)
