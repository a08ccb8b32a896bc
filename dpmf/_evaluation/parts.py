"""Some of a container's rows, in a container of the same kind."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dpmf._data.containers import ARROW, PANDAS, as_narwhals, in_memory, is_collection, is_sparse
from dpmf._data.ids import Rows


class Source(NamedTuple):
    rows: Any  # in memory, and in an order that stays
    lazy_backend: Any = None  # of the lazy frame that they came from

    @classmethod
    def of(cls, given: Any) -> Source:
        rows = in_memory(given)
        if isinstance(rows, Mapping):
            return cls({key: in_memory(entry) for key, entry in rows.items()})
        if not isinstance(rows, ARROW) and hasattr(lazy := as_narwhals(rows), "collect"):
            return cls(lazy.collect().to_native(), lazy.implementation)
        return cls(rows)

    def take(self, places: Rows) -> Any:
        part = _take(self.rows, places)
        return _eager(part).lazy(self.lazy_backend).to_native() if self.lazy_backend else part


def _eager(frame: Any) -> Any:
    import narwhals as nw

    return nw.from_native(frame, eager_only=True)


def _take(rows: Any, places: Rows) -> Any:
    if isinstance(rows, pd.DataFrame | pd.Series):
        return rows.iloc[places]
    if isinstance(rows, (*PANDAS, *ARROW)):
        return rows.take(places)
    if is_sparse(rows):
        entries = rows.tocoo()
        part = type(entries)(
            (entries.data[places], (entries.row[places], entries.col[places])), shape=entries.shape
        )
        return part.asformat(rows.format)
    if isinstance(rows, np.ndarray):
        return rows[places]
    if isinstance(rows, list | tuple | set | frozenset):
        listed = list(rows)
        kind = next(kind for kind in (list, tuple, set, frozenset) if isinstance(rows, kind))
        return kind(listed[place] for place in places)
    if isinstance(rows, dict):
        if not any(map(is_collection, rows.values())):
            return dict(_take(list(rows.items()), places))
        are_labelled = any(isinstance(column, Mapping | pd.Series) for column in rows.values())
        if not are_labelled:
            return {name: _take(column, places) for name, column in rows.items()}
    elif (foreign := as_narwhals(rows)) is not None:
        return foreign[places].to_native()
    raise TypeError(f"cannot split this {type(rows).__name__}: make it a frame or a list of rows")
