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
from numpy.typing import NDArray

from dpmf._data.ids import IdColumn, Labels
from dpmf._data.inputs import are_verdicts, as_values, first_failure
from dpmf._data.schema import NumberRole
from dpmf._data.training_rows import Check
from dpmf._messages import Message
from dpmf._reading.histogram import Histogram
from dpmf._reading.time_parts import Part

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
        return _size([*self.ids, self.user_counts, *(self.histogram or ())])


@dataclass(frozen=True, kw_only=True)
class CodedPartition(Part):
    census: Census
    codes: tuple[NDArray[Any], ...] = ()  # each row's places among the census's ids
    numbers: NDArray[np.float32] | None = None

    def __sizeof__(self) -> int:
        return _size([self.census, *self.codes, self.numbers, self.times])


def beside(X: pd.DataFrame, y: Any) -> Partition:
    return X, y


def code_partition(
    partition: Partition, role: NumberRole | None, has_times: bool, needed: int
) -> CodedPartition:
    """The columns are the users, the items, the role's numbers and the times, with any y in third place.

    A row is left out like a guest's if it lacks one of the first `needed` ids.
    """
    frame, *ys = partition if isinstance(partition, tuple) else (partition,)
    report = PartitionReport(len(frame))
    if needed and (is_guest := frame.iloc[:, :needed].isna().any(axis=1).to_numpy()).any():
        frame = frame[~is_guest]
        report = PartitionReport(len(frame), int(is_guest.sum()), int(is_guest.argmax()))
    others = [*ys, *(frame.iloc[:, at] for at in range(len(ROLES), frame.shape[1]))]
    try:
        if ys and len(ys[0]) != len(frame):
            lengths = f"X has {len(frame)} rows but y has {len(ys[0])} {role or 'times'}"
            raise ValueError(f"{lengths}: take both from one frame")
        coded = _coded(frame, others, role, report) if len(frame) else CodedPartition(census=Census([report]))
    except (ValueError, TypeError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        return CodedPartition(census=Census([report._replace(error=kind(Message.of(error)))]))
    return replace(coded, times=others[-1].reset_index(drop=True).copy()) if has_times else coded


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


def _coded(
    frame: pd.DataFrame, others: list[Any], role: NumberRole | None, report: PartitionReport
) -> CodedPartition:
    numbers = histogram = None
    if role:
        values = as_values(y := others[0], role)
        numbers, histogram = values.astype(np.float32), Histogram.of(values)  # a view would keep the frame
        report = report._replace(has_verdicts=are_verdicts(np.asarray(y.iloc[:100]).ravel()))
        del values
    users, items = (IdColumn.of_part(frame.iloc[:, side], name) for side, name in enumerate(ROLES))
    census = Census(
        [report], (users.distinct, items.distinct), _narrowed(np.bincount(users.codes)), histogram
    )
    codes = tuple(_narrowed(column.codes, len(column.distinct)) for column in (users, items))
    return CodedPartition(census=census, codes=codes, numbers=numbers)


def _size(parts: list[Any]) -> int:
    from dask.sizeof import sizeof  # only Dask asks, and it is optional

    return int(sizeof(parts))


def _as_series(ids: Labels) -> pd.Series[Any]:
    return pd.Series(ids.array, dtype=ids.dtype, copy=False)


def _narrowed(numbers: NDArray[Any], most: int | None = None) -> NDArray[Any]:
    return numbers.astype(np.min_scalar_type(-1 - int(numbers.max() if most is None else most)))
