"""A table with a row for each item, from which rules choose and results take their names."""

from __future__ import annotations

import re
from decimal import Decimal
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmf._data.cells import TRUTH
from dpmf._data.column_names import plain
from dpmf._data.feature_ids import indexed_by_id
from dpmf._data.feature_values import are_gaps, as_numbers, labels_in
from dpmf._data.features import as_frame_by_id, refuse_repeats
from dpmf._data.ids import UNKNOWN, GrownIndex, IdColumn, IdIndex, Rows
from dpmf._messages import Argument, Message
from dpmf._wording import listed, quoted

_SUBJECT = Argument("catalogue")
_NUMBER = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?")
_OWN_COLUMNS = ("user", "item", "similar", "score", "because")
_NAMES = ("name", "title", "productname", "itemname", "description")


class Tags(NamedTuple):
    """A column's values, of which a cell may have several."""

    codes: NDArray[np.int32]  # a row for each item, filled up with UNKNOWN
    labels: dict[str, int]

    def matching(self, value: Any) -> list[int]:
        wanted = set(map(_meaning, labels_in(value, "|")))
        return [code for label, code in self.labels.items() if _meaning(label) in wanted]


def _meaning(label: str) -> str | Decimal:
    """1, "1.0", True and "true" are all the same. A code such as "01" is not."""
    number = str(TRUTH.get(label.lower(), label))
    return Decimal(number) if _NUMBER.fullmatch(number) else label


class Catalogue:
    """All rules that share it share what it works out. Each array ends in a row for an item it lacks."""

    def __init__(self, table: Any) -> None:
        self._frame = as_frame_by_id(table, "item", _SUBJECT).copy()
        self._tags: dict[str, Tags] = {}
        self._nullable: dict[str, Any] = {}
        self._ids: tuple[IdIndex, Rows] | None = None
        self._places: WeakKeyDictionary[IdIndex, Rows] = WeakKeyDictionary()

    def __reduce__(self) -> tuple[Any, ...]:
        return Catalogue, (self._frame,)

    @property
    def name_columns(self) -> list[str]:
        """The column that names the items, if there is one."""
        return [name for usual in _NAMES for name in map(str, self._frame) if plain(name) == usual][:1]

    def column(self, name: str, rule: str) -> pd.Series[Any]:
        if name not in self._frame:
            problem = f" names the column {quoted(str(name))}, which the catalogue lacks; it has "
            raise ValueError(Message(Argument(rule), problem, listed(list(self._frame.columns)) or "none"))
        return self._frame[name]

    def tags(self, name: str, rule: str) -> Tags:
        if name not in self._tags:
            labels: dict[str, int] = {}
            rows = [
                [labels.setdefault(label, len(labels)) for label in labels_in(cell, "|")]
                for cell in self.column(name, rule).array
            ]
            lengths = np.array([*map(len, rows), 0])
            codes = np.full((len(lengths), max(1, lengths.max())), UNKNOWN, np.int32)
            codes[np.arange(codes.shape[1]) < lengths[:, None]] = [code for row in rows for code in row]
            self._tags[name] = Tags(codes, labels)
        return self._tags[name]

    def numbers(self, name: str, rule: str) -> NDArray[np.float64]:
        """A missing one is 0."""
        cells = self.column(name, rule)
        numbers = np.where(are_gaps(cells), 0, as_numbers(cells))
        if len(bad := np.flatnonzero(~np.isfinite(numbers))):
            problem = (
                f" needs finite numbers, and the column {quoted(name)} has {quoted(str(cells.iloc[bad[0]]))}"
            )
            raise ValueError(Message(Argument(rule), problem))
        return np.append(numbers, 0)

    def cells(self, name: str, places: Rows) -> Any:
        if name not in self._nullable:
            column = self._frame[name]
            if column.dtype.kind in "iub":  # a gap would turn these into floats or objects
                column = column.convert_dtypes()
            self._nullable[name] = column.array
        return pd.api.extensions.take(self._nullable[name], places, allow_fill=True)

    def shown(self, name: str) -> pd.Series[Any]:
        """A column that may stand beside a list."""
        if name in _OWN_COLUMNS:
            raise ValueError(Message(Argument("columns"), f" cannot have {name!r}, which the lists have"))
        return self.column(name, "columns")

    def places(self, items: IdIndex) -> Rows:
        """The row here of each of a model's items, or UNKNOWN."""
        if (places := self._places.get(items)) is None:
            if isinstance(items, GrownIndex):
                places = np.append(self.places(items.first), self._find(items.later))
            elif not ((places := self._find(items)) != UNKNOWN).any():
                assert self._ids is not None
                own, theirs = (listed([*map(str, ids.labels[:3])]) for ids in (self._ids[0], items))
                problem = f" is an item of the model: its ids are like {own}, and the model's like {theirs}"
                raise ValueError(Message("no id of the ", _SUBJECT, problem))
            self._places[items] = places
        return places

    def _find(self, items: IdIndex) -> Rows:
        if self._ids is None:  # which column has the ids may depend on how they match the model's
            frame = indexed_by_id(self._frame, items, _SUBJECT)
            ids, rows = IdIndex.of(IdColumn.of(pd.Series(frame.index.to_flat_index()), "item"), "item")
            refuse_repeats(frame, rows, _SUBJECT)
            self._ids = ids, np.append(np.argsort(rows), UNKNOWN)
        ids, places = self._ids
        return places[ids.rows(IdColumn(items.labels, np.arange(len(items))))]
