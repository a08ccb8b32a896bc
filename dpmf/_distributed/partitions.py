"""The tasks that read a Dask frame: each partition is checked, coded and summed up.

A task returns the error about a bad row and does not raise it. A raised one would fill the worker's log, and
the client would get whichever partition failed first and not the first bad row.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from dask.sizeof import sizeof
from numpy.typing import NDArray

from dpmf._data.ids import IdColumn, Labels
from dpmf._data.inputs import are_verdicts, as_values, first_failure
from dpmf._data.schema import NumberRole
from dpmf._data.training_rows import Check
from dpmf._distributed.histogram import Histogram
from dpmf._messages import Message

ROLES = ("user", "item")
Partition = pd.DataFrame | tuple[pd.DataFrame, Any]  # a frame, or X and y


class PartitionReport(NamedTuple):
    """What the client learns of one partition."""

    length: int
    guests: int = 0
    first_guest: int = 0
    has_verdicts: bool = False
    error: Exception | None = None  # a plain ValueError or TypeError, with no traceback


@dataclass(frozen=True)
class Census:
    """The distinct ids and the counts of one partition, or of several in order."""

    reports: list[PartitionReport]
    ids: tuple[Labels, ...] = ()  # the distinct users and items, as `IdColumn.of_part` has them
    user_counts: NDArray[Any] | None = None
    histogram: Histogram | None = None

    def __len__(self) -> int:
        return sum(report.length for report in self.reports)

    def __sizeof__(self) -> int:
        return int(sizeof([*self.ids, self.user_counts, *(self.histogram or ())]))


@dataclass(frozen=True)
class CodedPartition:
    census: Census
    codes: tuple[NDArray[Any], ...] = ()  # each row's places among the census's ids
    numbers: NDArray[np.float32] | None = None

    def __sizeof__(self) -> int:
        return int(sizeof([self.census, *self.codes, self.numbers]))


def beside(X: pd.DataFrame, y: Any) -> Partition:
    return X, y


def code_partition(partition: Partition, role: NumberRole, drops_guests: bool) -> CodedPartition:
    """The partition's columns are the users, the items and any numbers, in that order."""
    frame, y = partition if isinstance(partition, tuple) else (partition, None)
    report = PartitionReport(len(frame))
    if drops_guests and (is_guest := frame.iloc[:, 0].isna().to_numpy()).any():
        frame = frame[~is_guest]
        report = PartitionReport(len(frame), int(is_guest.sum()), int(is_guest.argmax()))
    if y is None and frame.shape[1] > len(ROLES):
        y = frame.iloc[:, -1]
    try:
        if y is not None and len(y) != len(frame):
            raise ValueError(f"X has {len(frame)} rows but y has {len(y)} {role}: take both from one frame")
        return _coded(frame, y, role, report) if len(frame) else CodedPartition(Census([report]))
    except (ValueError, TypeError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        return CodedPartition(Census([report._replace(error=kind(Message.of(error)))]))


def census_of(partition: CodedPartition) -> Census:
    return partition.census


def merge_censuses(censuses: Sequence[Census]) -> Census:
    reports = [report for census in censuses for report in census.reports]
    filled = [census for census in censuses if census.ids]
    if len(filled) < 2:
        return replace(filled[0], reports=reports) if filled else Census(reports)
    users, items = (
        IdColumn.of_part(pd.concat([_as_series(census.ids[side]) for census in filled]), role)
        for side, role in enumerate(ROLES)
    )
    counts = np.bincount(users.codes, np.concatenate([census.user_counts for census in filled]))
    histograms = [census.histogram for census in filled if census.histogram]
    histogram = Histogram.merged(histograms) if histograms else None
    return Census(reports, (users.distinct, items.distinct), _narrowed(counts), histogram)


def find_error(partition: CodedPartition, check: Check) -> ValueError | None:
    if partition.numbers is None:
        return None
    position, error = first_failure(check, partition.numbers)
    return None if error is None else ValueError(Message(f"at position {position}, ", Message.of(error)))


def whole_column(distinct: Labels, role: str) -> IdColumn:
    """A census's ids, in the type that one machine would give them."""
    return IdColumn.of(_as_series(distinct), role)


def _coded(frame: pd.DataFrame, y: Any, role: NumberRole, report: PartitionReport) -> CodedPartition:
    numbers = histogram = None
    if y is not None:
        values = as_values(y, role)
        numbers, histogram = values.astype(np.float32), Histogram.of(values)  # a view would keep the frame
        report = report._replace(has_verdicts=are_verdicts(np.asarray(y.iloc[:100]).ravel()))
        del values
    users, items = (IdColumn.of_part(frame.iloc[:, side], name) for side, name in enumerate(ROLES))
    census = Census(
        [report], (users.distinct, items.distinct), _narrowed(np.bincount(users.codes)), histogram
    )
    codes = tuple(_narrowed(column.codes, len(column.distinct)) for column in (users, items))
    return CodedPartition(census, codes, numbers)


def _as_series(ids: Labels) -> pd.Series[Any]:
    return pd.Series(ids.array, dtype=ids.dtype, copy=False)


def _narrowed(numbers: NDArray[Any], most: int | None = None) -> NDArray[Any]:
    return numbers.astype(np.min_scalar_type(-1 - int(numbers.max() if most is None else most)))
