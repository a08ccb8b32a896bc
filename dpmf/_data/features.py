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
from dpmf._data.feature_values import flatten_vectors
from dpmf._data.ids import IdColumn, IdIndex, Rows
from dpmf._data.tables import from_columns, from_rows, is_record
from dpmf._messages import Argument, Message
from dpmf._native import FeatureColumns
from dpmf._settings.warning import warn
from dpmf._wording import counted, listed

_FEW_MATCHES = 0.05  # a frame that covers a smaller share of the ids with ratings gets a warning
_SHOWN = 3


@dataclass(frozen=True)
class Features:
    encoding: Encoding
    rows: NDArray[np.int32]  # of the ids that have features, in rising order
    entries: Entries  # sorted by column, and then by row
    id_name: str | None  # what the first frame called its ids

    def as_native(self) -> FeatureColumns:
        groups = self.encoding.groups
        starts = np.searchsorted(self.entries.columns, np.arange(len(groups) + 1))
        return FeatureColumns(starts, self.entries.rows, self.entries.values, groups)

    def describes(self, rows: NDArray[Any]) -> NDArray[np.bool_]:
        keys = rows.astype(np.int32)
        return np.asarray(self.rows.searchsorted(keys) < self.rows.searchsorted(keys, "right"))

    def dense(self, rows: NDArray[Any]) -> NDArray[np.float64]:
        """The matrix of features for these rows, which must be in rising order."""
        entries = self.entries.at(np.isin(self.entries.rows, rows))
        matrix = np.zeros((len(rows), len(self.encoding.groups)))
        matrix[np.searchsorted(rows, entries.rows), entries.columns] = entries.values
        return matrix


def merge_features(
    old: Features | None, given: Any, ids: IdIndex, counts: Rows
) -> tuple[Features, IdIndex, Rows]:
    """The features with this frame's in place of any old ones, the ids with its new ones, and its rows."""
    subject = Argument(f"{ids.role}_features")
    frame = as_frame_by_id(given, ids.role, subject)
    if old is None:
        frame = flatten_vectors(indexed_by_id(frame, ids, subject))
        id_name = None if frame.index.name is None else str(frame.index.name)
    else:
        frame, id_name = indexed_like_the_first(frame, old.id_name, ids.role), old.id_name
        frame = flatten_vectors(frame, {code.name for code in old.encoding.codes})
    if not isinstance(given, PANDAS) and isinstance(frame.index, pd.RangeIndex) and frame.index.name is None:
        raise ValueError(
            Message(subject, f" has no index, so it needs a column of ids named {id_name or ids.role!r}")
        )
    try:
        ids, rows = ids.extended(IdColumn.of(pd.Series(frame.index.to_flat_index()), ids.role))
    except (TypeError, ValueError) as error:
        raise type(error)(Message("in ", subject, ", ", Message.of(error))) from None
    refuse_repeats(frame, rows, subject)
    if old is None:
        _check_matches(frame, rows, ids, counts, subject)
    order = np.argsort(rows)  # so that no order of the frame's rows or columns changes the model
    frame, rows = frame.iloc[order].sort_index(axis=1), rows[order]

    encoding = old.encoding if old else Encoding.of(frame, subject)
    entries = encoding.encode(frame, subject)
    entries = entries._replace(rows=rows[entries.rows])
    if old:
        entries = Entries.joined([old.entries.at(~np.isin(old.entries.rows, rows)), entries])
    # A stable sort takes one pass over what is in order already.
    described = np.sort(np.append(old.rows, rows[~old.describes(rows)]), kind="stable") if old else rows
    order = np.argsort(entries.columns.astype(np.int64) * len(ids) + entries.rows, kind="stable")
    return Features(encoding, described, entries.at(order), id_name), ids, rows.astype(np.intp)


def as_frame_by_id(given: Any, role: str, subject: Argument) -> pd.DataFrame:
    frame = to_pandas_or_numpy(given)
    if isinstance(frame, pd.Series) and isinstance(given, pd.Series):
        frame = frame.to_frame()
    elif isinstance(frame, Mapping) and id_columns([*map(str, frame)], role)[0]:
        frame = from_columns(frame)
    elif isinstance(frame, list | tuple) and all(map(is_record, frame)):
        frame = from_rows(frame).infer_objects()
    if not isinstance(frame, pd.DataFrame):
        expected = "a pandas DataFrame indexed by id, or a table with a named column of ids"
        raise TypeError(Message(subject, f" must be {expected}, not a {type(given).__name__}"))
    if not len(frame):
        raise ValueError(Message(subject, " has no rows"))
    names = pd.Index([str(name) for name in frame.columns], dtype=object)
    if not names.is_unique:
        raise ValueError(Message(subject, f" has two columns named {names[names.duplicated()][0]!r}"))
    frame = frame.set_axis(names, axis=1)
    in_arrow = [name for name in names if isinstance(frame[name].dtype, pd.ArrowDtype)]
    return frame.assign(**{name: without_arrow_dtype(frame[name]).array for name in in_arrow})


def refuse_repeats(frame: pd.DataFrame, rows: NDArray[np.int32], subject: Argument) -> None:
    if len(repeated := frame.index[pd.Index(rows).duplicated()].unique()):
        problem = f" has {counted(len(repeated), 'repeated id')} ({_examples(repeated)})"
        raise ValueError(Message(subject, problem, ": give each id one row, with its tags in one cell"))


def _check_matches(
    frame: pd.DataFrame, rows: NDArray[np.int32], ids: IdIndex, counts: Rows, subject: Argument
) -> None:
    rated = np.flatnonzero(counts)
    matches = np.count_nonzero(np.isin(rows, rated))
    examples = (
        f"its ids are like {_examples(frame.index)}, and the data's like {_examples(ids.labels[rated])}"
    )
    if not matches:
        raise ValueError(Message("no id of ", subject, f" matches any {ids.role} in the data: {examples}"))
    if matches < _FEW_MATCHES * len(rated):
        share = f"{matches:,} of {counted(len(rated), ids.role)}"
        warn(Message(subject, f" matches only {share} in the data: {examples}"))


def _examples(labels: pd.Index[Any]) -> str:
    return listed([str(label) for label in labels[:_SHOWN]])
