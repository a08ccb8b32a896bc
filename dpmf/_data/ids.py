"""The caller's ids, and the row numbers that stand for them."""

from __future__ import annotations

import operator
from collections.abc import Hashable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeAlias, cast

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from dpmf._data.caching import cached_property
from dpmf._data.containers import plain_scalar, without_arrow_dtype
from dpmf._data.id_order import PLAIN_INTEGER, sorting_order
from dpmf._data.id_spellings import other_spellings, remark_on_lookalikes, remarks_on_ids
from dpmf._settings.warning import warn

Rows: TypeAlias = NDArray[np.intp]
Labels: TypeAlias = "pd.Index[Any]"

UNKNOWN = -1
_MOST_RESPELLED = 2000  # new ids. Where a whole export changed its spelling, a sample shows it
_TEXT = pd.Index(["text"]).dtype  # object before pandas 3, and str from then on


@dataclass(frozen=True)
class IdColumn:
    """A column of ids: the distinct ones, and each entry's place among them."""

    distinct: Labels
    codes: NDArray[np.signedinteger[Any]]

    @classmethod
    def of(cls, values: pd.Series[Any], role: str, *, in_any_order: bool = False) -> IdColumn:
        """The distinct ids are in order of appearance. With `in_any_order`, a categorical keeps its own."""
        codes, distinct = _coded(values, role, in_any_order=in_any_order)
        column = cls(_normalized(distinct, role), codes)
        if column.distinct.dtype == object and column.distinct.inferred_type != "string":
            ids = column.distinct.tolist()
            plain = [plain_scalar(id_) for id_ in ids]
            if any(map(operator.is_not, plain, ids)):
                return cls.of(pd.Series(plain, dtype=object).take(codes), role)
        return column

    @classmethod
    def of_part(cls, values: pd.Series[Any], role: str) -> IdColumn:
        """For one partition of a column. Its ids keep their type, as the final one depends on the rest."""
        codes, distinct = _coded(values, role, in_any_order=True)
        return cls(pd.Index(distinct, dtype=distinct.dtype, tupleize_cols=False), codes)

    @classmethod
    def of_list(cls, ids: list[Any], role: str) -> IdColumn:
        return cls.of(pd.Series(ids, dtype=object), role)

    def with_twins_merged(self) -> IdColumn:
        """Where 7 and "7" both come up, all ids take one form: integers if they can, and else text."""
        if self.distinct.dtype != object or not self.distinct.inferred_type.startswith("mixed"):
            return self
        ids = self.distinct.tolist()
        texts = {id_ for id_ in ids if isinstance(id_, str)}
        if not any(_as_text(id_) in texts for id_ in ids if not isinstance(id_, str)):
            return self
        restate = _as_integer if all(map(PLAIN_INTEGER.fullmatch, texts)) else _as_text
        places, merged = pd.factorize(pd.Series(map(restate, ids), dtype=object))
        return IdColumn(labels_of(merged.tolist()), places[self.codes])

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
        _warn_of_lookalikes(column.distinct, role)
        column = column.with_twins_merged()
        order = sorting_order(column.distinct)
        rows = np.empty(len(order), np.int32)
        rows[order] = np.arange(len(order), dtype=np.int32)
        return cls(column.distinct.take(order), role), rows[column.codes]

    def __len__(self) -> int:
        return len(self.labels)

    def rows(self, column: IdColumn) -> Rows:
        """The row of each entry, or UNKNOWN."""
        rows: Rows = self._find(column.distinct)[column.codes]
        return rows

    def row_of_plain_id(self, id_: Any) -> int | None:
        """A short cut for the commonest query: one known id, of the labels' own type."""
        if isinstance(id_, str):
            is_plain = self.labels.inferred_type == "string"
        else:
            is_plain = type(id_) in (int, np.int64, np.int32) and self.labels.dtype == np.int64
        try:
            return cast(int, self._searchable.get_loc(id_)) if is_plain else None
        except (KeyError, OverflowError):
            return None

    @property
    def are_plain(self) -> bool:
        """Whether `row_of_plain_id` finds every id."""
        return self.labels.inferred_type == "string" or self.labels.dtype == np.int64

    def knows(self, ids: list[Any]) -> NDArray[np.bool_]:
        """Whether each id is known. If any is no valid id, such as a list, none counts as known."""
        try:
            return np.asarray(self.rows(IdColumn.of_list(ids, self.role)) != UNKNOWN)
        except (TypeError, ValueError):
            return np.zeros(len(ids), np.bool_)

    @cached_property
    def has_tuples(self) -> bool:
        may_have = self.labels.dtype == object and self.labels.inferred_type != "string"
        return may_have and any(isinstance(id_, tuple) for id_ in self.labels)

    @cached_property
    def are_integers(self) -> bool:
        return self.labels.dtype.kind in "iu" or None not in self.as_integers()

    def extended(self, column: IdColumn) -> tuple[IdIndex, NDArray[np.int32]]:
        """An index with the column's new ids after the old ones, and the row of each entry."""
        rows = self._find(column.distinct).astype(np.int32)
        unknown = rows == UNKNOWN
        if not unknown.any():
            return self, rows[column.codes]
        restated = pd.Series([self._in_own_form(id_) for id_ in column.distinct[unknown]], dtype=object)
        new, new_rows = IdIndex.of(IdColumn.of(restated, self.role), self.role)
        rows[unknown] = len(self) + new_rows
        self._warn_of_respelled(new.labels)
        return self._followed_by(new), rows[column.codes]

    @property
    def flat(self) -> IdIndex:
        """The same ids in one part."""
        return self

    def label_of(self, row: int) -> tuple[Labels, int]:
        """Some labels that hold this row's id, and its place among them."""
        return self.labels, row

    def _followed_by(self, new: IdIndex) -> IdIndex:
        return GrownIndex(self, new)

    def as_integers(self) -> list[int | None]:
        """Each id as an integer, be it 42 or "42"; None for any other."""
        numbers = (_other_form(id_) if isinstance(id_, str) else id_ for id_ in self.labels.tolist())
        return [number if isinstance(number, int) else None for number in numbers]

    def _find(self, ids: Labels) -> Rows:
        if ids.inferred_type == "boolean" != self.labels.inferred_type:
            raise ValueError(f"expected {self.role} ids, got True or False: pass the ids that a mask selects")
        rows = self._find_exactly(ids)
        missed = np.flatnonzero(rows == UNKNOWN)
        if len(missed):
            rows[missed] = self._find_exactly(labels_of([_other_form(id_) for id_ in ids[missed].tolist()]))
            self._refuse_lookalikes(ids[rows == UNKNOWN])
        return rows

    def _find_exactly(self, ids: Labels) -> Rows:
        # Across types pandas would convert, rounding large integers and parsing strings as dates.
        if ids.dtype == self.labels.dtype:
            return self._searchable.get_indexer(ids)
        return self._as_objects.get_indexer(ids.astype(object))

    def _refuse_lookalikes(self, unknown: Labels) -> None:
        """7 against "007" means that one side lost its zeros: neither a match nor a new id is safe."""
        is_numeric = pd.api.types.is_numeric_dtype
        if is_numeric(unknown) and is_numeric(self.labels):
            return
        if self._are_texts and pd.api.types.is_string_dtype(unknown):
            return
        for id_ in unknown.tolist():
            twin = self._by_number.get((not isinstance(id_, str), _as_number(id_)))
            if twin is not None:
                raise ValueError(
                    f"{self.role} {id_!r} is unknown, but the model knows {twin!r}: give ids in the form "
                    "they had in training (dpmf.read_ratings keeps them as text)"
                )

    def _warn_of_respelled(self, new: Labels) -> None:
        if new.inferred_type != "string" or not len(self):
            return
        width, step = len(str(self.label_of(0)[0][0])), 1 + len(new) // _MOST_RESPELLED
        twins = [
            (known, text)
            for text in new[::step].tolist()
            for known in other_spellings(text, width)
            if self.row_of_plain_id(known) is not None
        ]
        if twins:
            remark = remark_on_lookalikes(*twins[0], self.role, min(step * len(twins), len(new)))
            warn(f"{remark}: if they are one, write the new ids as the earlier ones")

    def _in_own_form(self, id_: Hashable) -> Hashable:
        is_other = self._are_texts if isinstance(id_, int) else pd.api.types.is_integer_dtype(self.labels)
        return _other_form(id_) if is_other else id_

    @cached_property
    def _are_texts(self) -> bool:
        return bool(pd.api.types.is_string_dtype(self.labels))

    @cached_property
    def _searchable(self) -> Labels:
        return _with_hash_table(self.labels)

    @cached_property
    def _as_objects(self) -> Labels:
        return _with_hash_table(self.labels.astype(object))

    @cached_property
    def _by_number(self) -> dict[tuple[bool, float | None], Hashable]:
        """The ids that read as numbers, by whether they are text and by that number."""
        keys = (((isinstance(id_, str), _as_number(id_)), id_) for id_ in self.labels.tolist())
        return {key: id_ for key, id_ in keys if key[1] is not None}


class GrownIndex(IdIndex):
    """An index and the ids that came after it. One more id costs no pass over the first part."""

    def __init__(self, first: IdIndex, later: IdIndex) -> None:
        self.first, self.later, self.role = first, later, first.role

    def __len__(self) -> int:
        return len(self.first) + len(self.later)

    @cached_property
    def labels(self) -> Labels:  # type: ignore[override]
        return _joined(self.first.labels, self.later.labels)

    @cached_property
    def flat(self) -> IdIndex:
        return IdIndex(self.labels, self.role)

    def label_of(self, row: int) -> tuple[Labels, int]:
        return (
            (self.first.labels, row) if row < len(self.first) else (self.later.labels, row - len(self.first))
        )

    def row_of_plain_id(self, id_: Any) -> int | None:
        if (row := self.later.row_of_plain_id(id_)) is None:
            return self.first.row_of_plain_id(id_)
        return len(self.first) + row

    @property
    def are_plain(self) -> bool:
        return self.first.are_plain and self.later.are_plain

    def _followed_by(self, new: IdIndex) -> IdIndex:
        return GrownIndex(self.first, IdIndex(_joined(self.later.labels, new.labels), self.role))

    def _find(self, ids: Labels) -> Rows:
        rows = self.first._find(ids)
        if len(missed := np.flatnonzero(rows == UNKNOWN)):
            later = self.later._find(ids[missed])
            rows[missed] = np.where(later == UNKNOWN, UNKNOWN, len(self.first) + later)
        return rows

    def _in_own_form(self, id_: Hashable) -> Hashable:
        return self.first._in_own_form(id_)


def _joined(first: Labels, later: Labels) -> Labels:
    return first.append(later) if first.dtype == later.dtype != object else labels_of([*first, *later])


def row_numbers_as_ids(shape: tuple[int, int]) -> tuple[IdIndex, IdIndex]:
    """The id maps of so many users and items, whose row numbers are their ids."""
    return IdIndex(pd.RangeIndex(shape[0]), "user"), IdIndex(pd.RangeIndex(shape[1]), "item")


def labels_of(ids: list[Any]) -> Labels:
    """An index of the narrowest type that leaves every id as it is."""
    labels = pd.Index(ids, dtype=object, tupleize_cols=False)
    if labels.inferred_type in ("integer", "floating", "string", "datetime"):
        with suppress(UnicodeEncodeError):  # Arrow has no strings with half a surrogate pair
            return labels.infer_objects()
    return labels


def _with_hash_table(labels: Labels) -> Labels:
    """A copy whose hash table is complete. pandas fills it on first use, while other threads may read it."""
    twin: Labels = pd.Index(labels.array, dtype=labels.dtype, copy=False, tupleize_cols=False)
    if len(twin):
        twin.get_indexer(twin.take([0, 0]))
        twin.get_loc(twin[0])
    return twin


def _coded(values: pd.Series[Any], role: str, *, in_any_order: bool) -> tuple[NDArray[Any], Any]:
    values = without_arrow_dtype(values)
    is_coded = in_any_order and isinstance(values.dtype, pd.CategoricalDtype)
    try:
        codes, distinct = _used_categories(values.array) if is_coded else _factorize(values)
    except TypeError as error:
        raise TypeError(f"{role} ids must be hashable, such as integers or strings: {error}") from None
    if codes.min(initial=0) < 0:
        missing = np.flatnonzero(codes < 0)
        raise ValueError(f"{len(missing)} {role} id(s) are missing, the first at position {missing[0]}")
    return codes, distinct


def _used_categories(column: Any) -> tuple[NDArray[Any], Labels]:
    """A categorical's codes without its unused categories, with no hashing and no wider temporary array."""
    codes, categories = column.codes, column.categories
    is_used = np.zeros(len(categories) + 1, np.bool_)  # the last is for the code of a gap, -1
    is_used[codes] = True
    if is_used[:-1].all():
        return codes, categories
    places = (is_used.cumsum() - 1).astype(codes.dtype)
    places[-1] = -1
    return places[codes], categories[is_used[:-1]]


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
    if isinstance(ids.dtype, pd.StringDtype) and len(ids):
        return cast(Labels, pd.Index(ids.array, dtype=_TEXT))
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
        return int(id_) if PLAIN_INTEGER.fullmatch(id_) else id_
    return str(id_) if isinstance(id_, int | float) else id_


def _as_integer(id_: Hashable) -> Hashable:
    is_whole = isinstance(id_, float) and id_.is_integer()
    return int(cast(Any, id_)) if is_whole or isinstance(id_, str) else id_


def _as_text(id_: Hashable) -> Hashable:
    if isinstance(id_, float) and id_.is_integer():
        return str(int(id_))
    return str(id_) if isinstance(id_, int | float) else id_


def warn_of_odd_ids(ids: Labels, role: str, *, were_read: bool) -> None:
    """Says of distinct ids what `read_ratings` would. Even after it, an edit can make look-alikes."""
    if ids.inferred_type == "string":
        with suppress(UnicodeEncodeError):  # Arrow has no strings with half a surrogate pair
            texts = pa.table({role: ids})[0].combine_chunks()
            for remark in remarks_on_ids(texts, role, symptoms=not were_read):
                warn(remark.text)


def _warn_of_lookalikes(ids: Labels, role: str) -> None:
    for one, other in islice(_lookalikes(ids), 1):
        warn(f"{one!r} and {other!r} are taken for two {role}s: if they are one, give it in one form")


def _lookalikes(ids: Labels) -> Iterator[tuple[Hashable, str]]:
    """Two forms of what may be one id, which `with_twins_merged` leaves apart."""
    if ids.dtype == object and ids.inferred_type.startswith("mixed"):
        numbers: dict[Any, Hashable] = {id_: id_ for id_ in ids if isinstance(id_, int | float)}
        for text in (id_ for id_ in ids if numbers and isinstance(id_, str)):
            twin = numbers.get(_as_number(text))
            if twin is not None and _as_text(twin) != text:
                yield twin, text


def _as_number(id_: Hashable) -> float | None:
    if not isinstance(id_, str):
        return id_ if isinstance(id_, int | float) else None
    try:
        return int(id_) if id_.isdecimal() else float(id_)
    except ValueError:
        return None
