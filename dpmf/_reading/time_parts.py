"""Reads a column of times that comes in parts, each of which may be on another machine.

Whatever depends on the whole column is decided here, from counts and a bounded sample. One machine's column
is a single part.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import starmap
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmf._data.inputs import as_values
from dpmf._data.timeline import Times
from dpmf._reading.frame_times import as_given, as_kind, clues_of, common_form
from dpmf._reading.times import Form

_STRAY_SHARE, _STRAY_GAP = 0.05, 3  # the gap is in spans of the other dates
_MONTH = 30 * 86400
_SAMPLE = 100_000


@dataclass(frozen=True)
class Part:
    """A cluster's part also has the rows' ids, so that Dask cannot compute one anew without the other."""

    times: Any = None  # a Series as it was given, and in the end an array of doubles


@dataclass
class Parts:
    """Consecutive parts, or their futures with the `submit_all` and `gather` of their cluster.

    A method's function gets a part's times, the position of its first row, and the `shared` arguments.
    """

    parts: list[Any]
    lengths: Sequence[int]
    submit_all: Callable[..., Any] = starmap
    gather: Callable[..., list[Any]] = list

    @classmethod
    def of(cls, column: pd.Series[Any]) -> Parts:
        return cls([Part(column)], [len(column)])

    def map(self, function: Callable[..., Any], *shared: Any) -> list[Any]:
        """Raises the fault of the earliest part that has one."""
        return raise_first(self.gather(self._submit(_applied, function, shared)))

    def change(self, function: Callable[..., Any], *shared: Any) -> None:
        """A fault is raised by the next `map`."""
        self.parts = self._submit(_changed, function, shared)

    def _submit(self, task: Callable[..., Any], function: Callable[..., Any], shared: Any) -> list[Any]:
        starts = np.cumsum([0, *self.lengths[:-1]]).tolist()
        calls = [(part, function, start, *shared) for part, start in zip(self.parts, starts, strict=True)]
        return list(self.submit_all(task, calls))


class Gaps(NamedTuple):
    """The rows whose time is missing, or far from all the others."""

    rows: int
    first: int
    earliest: float  # of the other times


class _Survey(NamedTuple):
    are_dates: bool
    sample: NDArray[np.float64]
    limits: tuple[float, float]


def raise_first(results: list[Any]) -> list[Any]:
    """A task returns its fault. Raised, it would fill the worker's log, and any task's might come first."""
    for result in results:
        if isinstance(result, Exception):
            raise result
    return results


def read_times(parts: Parts, are_dates: bool | None, *, are_numbers: bool) -> tuple[bool, Gaps] | None:
    """Makes each part's times finite doubles. Tells whether they are dates, or None if all are missing.

    `are_dates` is as for `as_times`. With `are_numbers`, the column stands where ratings or weights do.
    """
    if are_numbers:
        parts.change(_as_numbers)
    form = common_form(parts.map(clues_of)) if parts.lengths[1:] else None
    parts.change(_parsed, form, are_dates)
    surveys = dict(enumerate(parts.map(_survey, 1 + sum(parts.lengths) // _SAMPLE)))
    surveys = {number: survey for number, survey in surveys.items() if survey}
    if not surveys:
        return None
    first_with = {survey.are_dates: number for number, survey in reversed(surveys.items())}
    if len(first_with) > 1:
        kinds = f"dates in partition {first_with[True]}, but plain numbers in partition {first_with[False]}"
        raise ValueError(f"they are {kinds}: write all of them in one way")
    bounds = _bounds_of_dates([*surveys.values()]) if True in first_with else (-np.inf, np.inf)
    found = parts.map(_gaps, *bounds)
    first = next((own.first for own in found if own.rows), 0)
    gaps = Gaps(sum(own.rows for own in found), first, min(own.earliest for own in found))
    parts.change(_filled, *bounds, gaps.earliest)
    return True in first_with, gaps


def _applied(part: Part, function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return part.times if isinstance(part.times, ValueError) else function(part.times, *arguments)
    except ValueError as error:
        return ValueError(*error.args)  # with no traceback, whose frames would keep the column


def _changed(part: Part, function: Callable[..., Any], *arguments: Any) -> Part:
    return replace(part, times=_applied(part, function, *arguments))


def _as_numbers(column: pd.Series[Any], start: int) -> pd.Series[Any]:
    try:
        return pd.Series(as_values(column, "weights"))
    except ValueError as error:
        raise ValueError(f"in the rows from position {start} on, {error}") if start else error from None


def _parsed(column: pd.Series[Any], start: int, form: Form | None, are_dates: bool | None) -> Times:
    times = as_given(column, form, start)
    return as_kind(times, column, are_dates) if np.isfinite(times.values).any() else times


def _survey(times: Times, start: int, stride: int) -> _Survey | None:
    is_given, drawn = np.isfinite(times.values), slice(-start % stride, None, stride)
    if not is_given.any():
        return None
    limits = (
        times.values.min(initial=np.inf, where=is_given),
        times.values.max(initial=-np.inf, where=is_given),
    )
    return _Survey(times.are_dates, times.values[drawn][is_given[drawn]], limits)


def _bounds_of_dates(surveys: Sequence[_Survey]) -> tuple[float, float]:
    """A few dates far from all the others, such as 1970 or 9999, stand for missing ones."""
    limits = min(survey.limits[0] for survey in surveys), max(survey.limits[1] for survey in surveys)
    sample = np.sort(np.concatenate([limits, *(survey.sample for survey in surveys)]))
    low, high = np.quantile(sample, [_STRAY_SHARE, 1 - _STRAY_SHARE], method="nearest")
    gaps = np.flatnonzero(np.diff(sample) > max(_STRAY_GAP * (high - low or np.inf), _MONTH))
    middles = (sample[gaps] + sample[gaps + 1]) / 2
    return middles[middles < low].max(initial=-np.inf), middles[middles > high].min(initial=np.inf)


def _gaps(times: Times, start: int, low: float, high: float) -> Gaps:
    is_gap = ~((low < times.values) & (times.values < high))
    first = start + int(is_gap.argmax()) if len(is_gap) else start
    return Gaps(int(np.count_nonzero(is_gap)), first, times.values.min(initial=np.inf, where=~is_gap))


def _filled(times: Times, _start: int, low: float, high: float, earliest: float) -> NDArray[np.float64]:
    is_kept = (low < times.values) & (times.values < high)
    return times.values if is_kept.all() else np.where(is_kept, times.values, earliest)
