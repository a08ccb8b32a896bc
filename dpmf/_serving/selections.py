"""The ids that a query names, as rows: those it asks about, its candidates and its exclusions."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from dpmf._data.ids import UNKNOWN, IdColumn, IdIndex, Labels, Rows
from dpmf._data.inputs import Pairs, as_pairs, is_sparse
from dpmf._native import RowLists
from dpmf._serving.frames import ids_at
from dpmf._wording import counted, listed

_PACKAGE = Path(__file__).parents[1]
_NO_CANDIDATES = "they are left out of the candidates"


class Asked(NamedTuple):
    """The distinct ids of a query, as the caller wrote them, are `labels[places]`."""

    labels: Labels
    places: Rows
    rows: Rows  # in the model, or UNKNOWN

    @classmethod
    def of(cls, index: IdIndex, ids: Any) -> Asked:
        """None asks for all."""
        if ids is None or (row := row_of_plain_id(index.labels, ids)) is not None:
            rows = np.arange(len(index)) if ids is None else np.array([row])
            return cls(index.labels, rows, rows)
        distinct = IdColumn.of_one_or_many(ids, index.role).distinct
        places = np.arange(len(distinct))
        return cls(distinct, places, index.rows(IdColumn(distinct, places)))

    def ids(self, queries: Rows) -> Any:
        return ids_at(self.labels, self.places[queries])

    def known(self, role: str, outcome: str) -> Asked:
        """Without the unknown ids, of which it warns."""
        unknown = self.rows == UNKNOWN
        if unknown.any():
            warn_of_unknown(self.labels.take(self.places[unknown]), role, outcome)
        return Asked(self.labels, self.places[~unknown], self.rows[~unknown])


def row_of_plain_id(labels: Labels, id_: Any) -> int | None:
    """A short cut for the commonest query: one known id, of the labels' own type."""
    if isinstance(id_, str):
        is_plain = labels.inferred_type == "string"
    else:
        is_plain = type(id_) in (int, np.int64, np.int32) and labels.dtype == np.int64
    try:
        return cast(int, labels.get_loc(id_)) if is_plain else None
    except (KeyError, OverflowError):
        return None


def candidate_rows(index: IdIndex, candidates: Any) -> Rows | None:
    if candidates is None:
        return None
    return np.unique(Asked.of(index, candidates).known(index.role, _NO_CANDIDATES).rows)


def shared_exclusions(items: IdIndex, exclude: Any, queries: int) -> RowLists | None:
    """An unknown item is in no list anyway, so it gets no warning."""
    if exclude is None:
        return None
    rows = Asked.of(items, _unpacked(exclude, items)).rows
    return RowLists.shared(rows[rows != UNKNOWN], queries)


def own_exclusions(exclude: Any, items: IdIndex) -> Pairs | None:
    """Each user's own items, or None where `exclude` has the same for everyone."""
    if isinstance(exclude, Mapping) or _is_series_of_lists(exclude):
        return _pairs_of({user: _unpacked(own, items) for user, own in exclude.items()})
    return as_pairs(exclude) if _is_table(exclude) else None


def own_candidates(candidates: Any, ids: tuple[IdIndex, IdIndex], asked: Asked | None = None) -> Pairs | None:
    """Likewise. A dict or frame that is keyed by items, such as one of prices, stands for those items."""
    user_ids, item_ids = ids
    if isinstance(candidates, Mapping):
        if not candidates or not all(map(_is_collection, candidates.values())):
            return None
        keys = list(candidates)
        named = [user_ids] if asked is None else [user_ids, IdIndex(asked.labels, "user")]
        if not any(_holds(index, keys).any() for index in named) and _holds(item_ids, keys).any():
            return None
    elif isinstance(candidates, pd.DataFrame):
        names: list[Any] = list(candidates.columns)
        if names not in ([0, 1], [0, 1, 2]) and _holds(item_ids, names).all():
            return None
    return own_exclusions(candidates, item_ids)


def lists_by_user(pairs: Pairs, asked: Asked, ids: tuple[IdIndex, IdIndex], *, warn: bool) -> RowLists:
    """The known items that the pairs give to each user who is asked about, be the user known or not."""
    user_ids, item_ids = ids
    everyone, owners = user_ids.extended(pairs.users)
    wanted = asked.rows if everyone is user_ids else everyone.rows(IdColumn(asked.labels, asked.places))
    items = item_ids.rows(pairs.items)
    known = items != UNKNOWN
    if warn and len(missed := np.unique(pairs.items.codes[~known & np.isin(owners, wanted)])):
        warn_of_unknown(pairs.items.distinct.take(missed), "item", _NO_CANDIDATES)
    order = np.flatnonzero(known)[owners[known].argsort(kind="stable")]
    return RowLists.grouped(owners[order], items[order].astype(np.int32), wanted)


def choices_of_new_user(
    ids: tuple[IdIndex, IdIndex], candidates: Any, exclude: Any
) -> tuple[Rows | None, RowLists | None]:
    """The candidates and exclusions of someone with no id. Pairs must all be of one user."""

    def items_of(given: Any) -> Any:
        pairs = own_candidates(given, ids)
        if pairs and len(pairs.users.distinct) > 1:
            raise ValueError(f"expected the items of one user, got {len(pairs.users.distinct)} users")
        return pairs.items.distinct if pairs else given

    return candidate_rows(ids[1], items_of(candidates)), shared_exclusions(ids[1], items_of(exclude), 1)


def warn_of_unknown(ids: Labels, role: str, outcome: str) -> None:
    """The warning points at the first line outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and Path(frame.f_code.co_filename).is_relative_to(_PACKAGE):
        frame, level = frame.f_back, level + 1
    examples = listed([str(id_) for id_ in ids], limit=3)
    warnings.warn(
        f"the model does not know {counted(len(ids), role)} ({examples}): {outcome}", stacklevel=level
    )


def _pairs_of(items_by_user: dict[Any, Any]) -> Pairs:
    lists = [
        list(own) if _is_collection(own) and not isinstance(own, tuple) else [own]
        for own in items_by_user.values()
    ]
    users = IdColumn.of_one_or_many(list(items_by_user), "user")
    owners = users.codes.repeat(np.fromiter(map(len, lists), np.intp))
    items = IdColumn.of_one_or_many([item for items in lists for item in items], "item")
    return Pairs(IdColumn(users.distinct, owners), items)


def _unpacked(ids: Any, index: IdIndex) -> Any:
    """A tuple is one id only if the model has that id. Otherwise it would exclude nothing, unnoticed."""
    return (
        list(ids)
        if isinstance(ids, tuple) and not (index.labels.dtype == object and ids in index.labels)
        else ids
    )


def _holds(index: IdIndex, ids: list[Any]) -> Any:
    try:
        return Asked.of(index, ids).rows != UNKNOWN
    except ValueError:  # they are not even of its form
        return np.zeros(1, np.bool_)


def _is_collection(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def _is_series_of_lists(value: Any) -> bool:
    """As `frame.groupby("user")["item"].agg(list)` gives."""
    is_filled = isinstance(value, pd.Series) and len(value) > 0
    return is_filled and isinstance(value.iloc[0], list | set | np.ndarray)


def _is_table(value: Any) -> bool:
    return isinstance(value, pd.DataFrame) or is_sparse(value) or hasattr(type(value), "columns")
