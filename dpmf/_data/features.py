"""What the caller knows of the users or the items, beside what they did."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmf._data.containers import PANDAS, to_pandas_or_numpy, without_arrow_dtype
from dpmf._data.feature_encoding import Encoding, Entries
from dpmf._data.feature_ids import id_columns, indexed_by_id, indexed_like_the_first
from dpmf._data.feature_values import with_vectors_spread
from dpmf._data.ids import IdColumn, IdIndex, Rows
from dpmf._data.tables import from_columns, from_rows, is_record
from dpmf._native import FeatureColumns
from dpmf._settings.warning import warn
from dpmf._wording import counted, listed

_FEW_MATCHES = 0.05  # of the ids with ratings
_SHOWN = 3


@dataclass(frozen=True)
class Features:
    encoding: Encoding
    described: NDArray[np.int32]  # the rows that have features, rising
    entries: Entries  # by column, and then by row
    id_name: str | None  # what the first frame called its ids

    def as_native(self) -> FeatureColumns:
        groups = self.encoding.groups
        starts = np.searchsorted(self.entries.columns, np.arange(len(groups) + 1))
        return FeatureColumns(starts, self.entries.rows, self.entries.values, groups)

    def dense(self, rows: NDArray[Any]) -> NDArray[np.float64]:
        """Of these rows, which rise."""
        entries = self.entries.at(np.isin(self.entries.rows, rows))
        matrix = np.zeros((len(rows), len(self.encoding.groups)))
        matrix[np.searchsorted(rows, entries.rows), entries.columns] = entries.values
        return matrix


def with_frame(old: Features | None, given: Any, ids: IdIndex, counts: Rows) -> tuple[Features, IdIndex]:
    """The features with this frame's rows in place of any old ones, and the ids with its new ones."""
    subject = f"{ids.role}_features"
    frame = _as_frame(given, ids.role)
    if old is None:
        frame = with_vectors_spread(indexed_by_id(frame, ids, subject))
        id_name = None if frame.index.name is None else str(frame.index.name)
    else:
        frame, id_name = indexed_like_the_first(frame, old.id_name, ids.role), old.id_name
        frame = with_vectors_spread(frame, {code.name for code in old.encoding.codes})
    if not isinstance(given, PANDAS) and isinstance(frame.index, pd.RangeIndex) and frame.index.name is None:
        raise ValueError(f"{subject} has no index, so it needs a column of ids named {id_name or ids.role!r}")
    try:
        ids, rows = ids.extended(IdColumn.of(pd.Series(frame.index.to_flat_index()), ids.role))
    except (TypeError, ValueError) as error:
        raise type(error)(f"in {subject}, {error}") from None
    _refuse_repeats(frame, rows, subject)
    if old is None:
        _check_matches(frame, rows, ids, counts, subject)
    order = np.argsort(rows)  # so that no order of the frame's rows or columns changes the model
    frame, rows = frame.iloc[order].sort_index(axis=1), rows[order]

    encoding = old.encoding if old else Encoding.of(frame, subject)
    entries = encoding.encode(frame, subject)
    entries = entries._replace(rows=rows[entries.rows])
    if old:
        entries = Entries.joined([old.entries.at(~np.isin(old.entries.rows, rows)), entries])
        rows = np.union1d(old.described, rows)
    return Features(encoding, rows, entries.at(np.lexsort((entries.rows, entries.columns))), id_name), ids


def _as_frame(given: Any, role: str) -> pd.DataFrame:
    frame, subject = to_pandas_or_numpy(given), f"{role}_features"
    if isinstance(frame, pd.Series) and isinstance(given, pd.Series):
        frame = frame.to_frame()
    elif isinstance(frame, Mapping) and id_columns([*map(str, frame)], role)[0]:
        frame = from_columns(frame)
    elif isinstance(frame, list | tuple) and all(map(is_record, frame)):
        frame = from_rows(frame).infer_objects()
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(
            f"{subject} must be a pandas DataFrame indexed by id, or a table with a named column of ids, "
            f"not a {type(given).__name__}"
        )
    if not len(frame):
        raise ValueError(f"{subject} has no rows")
    names = pd.Index([str(name) for name in frame.columns], dtype=object)
    if not names.is_unique:
        raise ValueError(f"{subject} has two columns named {names[names.duplicated()][0]!r}")
    frame = frame.set_axis(names, axis=1)
    in_arrow = [name for name in names if isinstance(frame[name].dtype, pd.ArrowDtype)]
    return frame.assign(**{name: without_arrow_dtype(frame[name]).array for name in in_arrow})


def _refuse_repeats(frame: pd.DataFrame, rows: NDArray[np.int32], subject: str) -> None:
    if len(repeated := frame.index[pd.Index(rows).duplicated()].unique()):
        raise ValueError(
            f"{subject} has {counted(len(repeated), 'repeated id')} ({_examples(repeated)}): "
            "give each id one row, with its tags in one cell"
        )


def _check_matches(
    frame: pd.DataFrame, rows: NDArray[np.int32], ids: IdIndex, counts: Rows, subject: str
) -> None:
    rated = np.flatnonzero(counts)
    matches = np.count_nonzero(np.isin(rows, rated))
    examples = (
        f"its ids are like {_examples(frame.index)}, and the data's like {_examples(ids.labels[rated])}"
    )
    if not matches:
        raise ValueError(f"no id of {subject} matches any {ids.role} in the data: {examples}")
    if matches < _FEW_MATCHES * len(rated):
        warn(f"{subject} matches only {matches:,} of {counted(len(rated), ids.role)} in the data: {examples}")


def _examples(labels: pd.Index[Any]) -> str:
    return listed([str(label) for label in labels[:_SHOWN]])
