"""Finds the ids in a frame of features.

An index without a name needs care: if it only numbers the rows, it still matches integer ids, all wrongly.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from dpmf._data.column_names import USUAL_NAMES, plain
from dpmf._data.ids import UNKNOWN, IdColumn, IdIndex
from dpmf._messages import Argument, Message
from dpmf._settings.warning import warn

_TELLING_ROWS = 10


def id_columns(names: list[str], role: str) -> tuple[list[str], list[str]]:
    """The columns whose names say that they hold the ids, and those such as `title` that may. Best first."""
    usual = [*USUAL_NAMES[role][:3], {"id"}, *USUAL_NAMES[role][3:]]
    ranked = [[name for name in names if plain(name) in spellings] for spellings in usual]
    return [name for rank in ranked[:4] for name in rank], [name for rank in ranked[4:] for name in rank]


def indexed_like_the_first(frame: pd.DataFrame, id_name: str | None, role: str) -> pd.DataFrame:
    """For a later frame, whose ids may all be new. `id_name` is what the first one called them."""
    if id_name in frame.columns and str(frame.index.name) != id_name:
        return frame.set_index(id_name)
    sure = id_columns(list(frame.columns), role)[0]
    return frame.set_index(sure[0]) if sure and frame.index.name is None else frame


def indexed_by_id(frame: pd.DataFrame, ids: IdIndex, subject: Argument) -> pd.DataFrame:
    """A named index holds the ids. Otherwise a column does, if its name and its matches with `ids` say so."""
    if frame.index.name is not None:
        return frame
    sure, possible = id_columns(list(frame.columns), ids.role)
    matches = {str(name): _matches(cells, ids) for name, cells in frame.items() if _could_be_ids(cells)}
    of_index, may_count_rows = _matches(frame.index.to_flat_index().to_series(), ids), _may_count_rows(frame)
    chosen = [name for name in sure if matches.get(name)] or (sure if may_count_rows or not of_index else [])
    chosen = chosen or [name for name in possible if matches.get(name, 0) >= max(1, of_index // 2)]
    if chosen:
        return frame.set_index(chosen[0])
    for name, count in matches.items() if may_count_rows and len(frame) >= _TELLING_ROWS else ():
        if count >= max(of_index, 0.9 * min(len(frame), len(ids))) and not _is_the_index(frame, name):
            finding = f" has no name, and the column {name!r} looks like the ids"
            doubt = Message(
                "the index of ", subject, finding, ": make it the index, or give the index a name"
            )
            if count > of_index:
                raise ValueError(doubt)
            warn(Message(doubt, ". The index is used"))
    return frame


def _may_count_rows(frame: pd.DataFrame) -> bool:
    """Whether the index could be row numbers, also with some filtered out or as text from a file."""
    labels = frame.index.to_flat_index().astype(str)
    return bool(labels.str.fullmatch(r"\d{1,9}").all() and labels.astype(int).min() <= len(frame) / 2)


def _could_be_ids(cells: pd.Series[Any]) -> bool:
    kind = pd.api.types.infer_dtype(cells)
    is_whole = kind == "floating" and bool((cells % 1 == 0).all())
    return (is_whole or kind in ("integer", "string", "categorical")) and cells.is_unique


def _is_the_index(frame: pd.DataFrame, name: str) -> bool:
    return [str(label) for label in frame.index] == [str(cell).removesuffix(".0") for cell in frame[name]]


def _matches(labels: pd.Series[Any], ids: IdIndex) -> int:
    try:
        return int(np.count_nonzero(ids.rows(IdColumn.of(labels.dropna(), ids.role)) != UNKNOWN))
    except (TypeError, ValueError):  # the fault is reported later, if these turn out to be the ids
        return 0
