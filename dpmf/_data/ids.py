"""The caller's ids, and the row numbers that stand for them."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Rows: TypeAlias = NDArray[np.intp]
Labels: TypeAlias = "pd.Index[Any]"

UNKNOWN = -1
_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,99}")


@dataclass(frozen=True)
class IdColumn:
    """A column of ids: the distinct ones, and each entry's place among them."""

    distinct: Labels
    codes: Rows

    @classmethod
    def of(cls, values: Any, role: str) -> IdColumn:
        try:
            codes, distinct = _factorize(values)
        except TypeError as error:
            raise TypeError(f"{role} ids must be hashable, such as integers or strings: {error}") from None
        missing = np.flatnonzero(codes < 0)
        if len(missing):
            raise ValueError(f"{len(missing)} {role} id(s) are missing, the first at position {missing[0]}")
        return cls(_normalized(distinct, role), codes)

    @classmethod
    def of_one_or_many(cls, ids: Any, role: str) -> IdColumn:
        """A string or a tuple is one id; a list, set, range or array holds many."""
        if isinstance(ids, np.ndarray | pd.Series | pd.Index):
            return cls.of(np.atleast_1d(ids) if ids.ndim == 0 else pd.Series(ids), role)
        many = isinstance(ids, Iterable) and not isinstance(ids, str | bytes | tuple)
        return cls.of(pd.Series(list(ids) if many else [ids], dtype=object), role)

    def __len__(self) -> int:
        return len(self.codes)


class IdIndex:
    """The ids that a model knows, in row order.

    Files give "42" where code gives 42, so an id that is unknown as it stands is looked up in its other form.
    """

    def __init__(self, labels: Labels, role: str) -> None:
        self.labels = labels
        self.role = role

    @classmethod
    def of(cls, column: IdColumn, role: str) -> tuple[IdIndex, NDArray[np.int32]]:
        """Index a column, and give the row of each entry.

        Rows follow the ids' order, with "10" after "9". So the model depends neither on the order of the
        ratings nor on whether numbers came as text, and rows are ranked as `mf-train` ranks them.
        """
        order = _sorting_order(column.distinct)
        return cls(column.distinct.take(order), role), np.argsort(order).astype(np.int32)[column.codes]

    def __len__(self) -> int:
        return len(self.labels)

    def rows(self, column: IdColumn) -> Rows:
        """The row of each entry, or UNKNOWN."""
        return self._find(column.distinct)[column.codes]

    def extended(self, column: IdColumn) -> tuple[IdIndex, NDArray[np.int32]]:
        """An index with the column's new ids after the old ones, and the row of each entry."""
        rows = self._find(column.distinct).astype(np.int32)
        unknown = rows == UNKNOWN
        if not unknown.any():
            return self, rows[column.codes]
        restated = pd.Series([self._in_own_form(id_) for id_ in column.distinct[unknown]], dtype=object)
        new, new_rows = IdIndex.of(IdColumn.of(restated, self.role), self.role)
        rows[unknown] = len(self) + new_rows
        alike = new.labels.dtype == self.labels.dtype and self.labels.dtype != object
        labels = self.labels.append(new.labels) if alike else labels_of([*self.labels, *new.labels])
        return IdIndex(labels, self.role), rows[column.codes]

    def as_integers(self) -> list[int | None]:
        """Each id as an integer, be it 42 or "42"; None for any other."""
        numbers = (_other_form(id_) if isinstance(id_, str) else id_ for id_ in self.labels.tolist())
        return [number if isinstance(number, int) else None for number in numbers]

    def _find(self, ids: Labels) -> Rows:
        rows = self._find_exactly(ids)
        missed = np.flatnonzero(rows == UNKNOWN)
        if len(missed):
            rows[missed] = self._find_exactly(labels_of([_other_form(id_) for id_ in ids[missed].tolist()]))
            self._refuse_lookalikes(ids[rows == UNKNOWN])
        return rows

    def _find_exactly(self, ids: Labels) -> Rows:
        # Across types pandas would convert, rounding large integers and parsing strings as dates.
        if ids.dtype == self.labels.dtype:
            return self.labels.get_indexer(ids)
        return self._as_objects.get_indexer(ids.astype(object))

    def _refuse_lookalikes(self, unknown: Labels) -> None:
        """7 against "007" means that one side lost its zeros: neither a match nor a new id is safe."""
        kinds = pd.api.types.is_string_dtype, pd.api.types.is_numeric_dtype
        if any(is_kind(unknown) and is_kind(self.labels) for is_kind in kinds):
            return
        for id_ in unknown.tolist():
            twin = self._by_number.get((not isinstance(id_, str), _as_number(id_)))
            if twin is not None:
                raise ValueError(
                    f"{self.role} {id_!r} is unknown, but the model knows {twin!r}: give ids in the form "
                    "they had in training (dpmf.read_ratings keeps them as text, exactly as written)"
                )

    def _in_own_form(self, id_: Hashable) -> Hashable:
        own = pd.api.types.is_string_dtype if isinstance(id_, int) else pd.api.types.is_integer_dtype
        return _other_form(id_) if own(self.labels) else id_

    @cached_property
    def _as_objects(self) -> Labels:
        return self.labels.astype(object)

    @cached_property
    def _by_number(self) -> dict[tuple[bool, float | None], Hashable]:
        """The ids that read as numbers, by whether they are text and by that number."""
        keys = (((isinstance(id_, str), _as_number(id_)), id_) for id_ in self.labels.tolist())
        return {key: id_ for key, id_ in keys if key[1] is not None}


def labels_of(ids: list[Any]) -> Labels:
    """An index of the narrowest type that leaves every id as it is."""
    labels = pd.Index(ids, dtype=object, tupleize_cols=False)
    if labels.inferred_type in ("integer", "floating", "string", "datetime"):
        return labels.infer_objects()
    return labels


def _factorize(values: Any) -> tuple[Rows, Any]:
    if not (isinstance(values.dtype, np.dtype) and values.dtype.kind == "i"):
        codes, distinct = pd.factorize(values)
        return codes, distinct
    # Ids repeat, and a hash table with room for every entry would not stay in the cache.
    room = min(len(values), max(1 << 16, len(values) // 8))
    return pd.factorize(np.asarray(values), size_hint=room)


def _normalized(ids: Any, role: str) -> Labels:
    """One type for each kind of id, whatever container or width it came in."""
    if isinstance(ids.dtype, pd.CategoricalDtype):
        ids = ids.astype(ids.categories.dtype)
    if ids.dtype.kind == "i":
        return pd.Index(np.asarray(ids, dtype=np.int64))
    if ids.dtype.kind == "f":
        return _from_floats(ids.to_numpy() if isinstance(ids, pd.Index) else ids, role)
    labels = labels_of(ids.tolist())
    return _from_floats(labels.to_numpy(), role) if labels.dtype.kind == "f" else labels


def _from_floats(ids: NDArray[Any], role: str) -> Labels:
    """Integer ids turn into floats when they share an array with the ratings."""
    if np.abs(ids).max(initial=0).item() >= 2 ** (np.finfo(ids.dtype).nmant + 1):
        raise ValueError(
            f"{role} ids this large lose digits as {ids.dtype}, so different ids may have merged: "
            "pass them as integers or strings, with the ratings in their own column or in y"
        )
    whole = bool(np.all(ids == np.floor(ids)))
    return pd.Index(ids.astype(np.int64 if whole else np.float64))


def _other_form(id_: Hashable) -> Hashable:
    if isinstance(id_, str):
        return int(id_) if _PLAIN_INTEGER.fullmatch(id_) else id_
    return str(id_) if isinstance(id_, int | float) else id_


def _as_number(id_: Hashable) -> float | None:
    if not isinstance(id_, str):
        return id_ if isinstance(id_, int | float) else None
    try:
        return int(id_) if id_.isdecimal() else float(id_)
    except ValueError:
        return None


def _sorting_order(ids: Labels) -> Rows:
    if ids.dtype.kind in "iufM":
        return ids.argsort()
    keys = [_sorting_key(id_) for id_ in ids.tolist()]
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), dtype=np.intp)


def _sorting_key(id_: Hashable) -> tuple[bool, int, str]:
    number = _other_form(id_) if isinstance(id_, str) else id_
    return (False, number, repr(id_)) if isinstance(number, int) else (True, 0, repr(id_))
