"""Reads times from text: Unix times, ISO dates, and other dates whose order of day and month is certain.

A part of a column may not show the column's form. So each part gives clues, and their sum decides for all.
"""

from collections import Counter
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from dpmf._data.caching import cached_property
from dpmf._reading.cells import Mask
from dpmf._reading.numbers import are_missing, matches
from dpmf._wording import quoted

Times: TypeAlias = NDArray[Any]
Clues: TypeAlias = Counter[str | int]  # under a number n, the count of numbers with n digits before the point
Form = Literal["compact", "plain", "s", "ms", "us", "ns", "dates", "day first", "month first"]

UNIX_FORMS: tuple[Form, ...] = ("s", "ms", "us", "ns")
_TYPE = "datetime64[us]"
_NUMBER = r"[+-]?[0-9]+([.,][0-9]*)?([eE][+-]?[0-9]+)?"
_COMPACT = r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)"
_YEAR_FIRST = r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)"
_YEAR_LAST = r"(\d\d?)[-/.](\d\d?)[-/.](\d{4}),?"
_MONTHS = "january february march april may june july august september october november december"
_WEEKDAY = r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? "
_CLOCK = r"[ T]\d\d?:\d\d(:\d\d(\.\d+)?)?"
_ZONE = r" ?(Z|[+-]\d\d(:?\d\d)?)"
# As seconds since 1970 this is 1973, and a thousand times as many would be the year 5138.
_LEAST_UNIX_TIME = 1e8
_UNIX_DIGITS = 9  # of that number
_ABOVE_12 = r"(1[3-9]|[23]\d)"


class BadTimeError(ValueError):
    def __init__(self, message: str, position: int = 0) -> None:  # pickle gives only the message
        super().__init__(message)
        self.position = position


class WrittenTimes:
    """The distinct texts of a column of times, or of a part of one."""

    def __init__(self, written: pa.Array) -> None:
        self._written, self._texts = written, pc.utf8_trim_whitespace(written)
        self._is_given = ~are_missing(self._texts)

    def __len__(self) -> int:
        return len(self._texts)

    @cached_property
    def clues(self) -> Clues:
        clues = count_digits(self._numbers[~np.isnan(self._numbers)])
        clues["given"] = int(self._is_given.sum())
        patterns = {"compact": _COMPACT + r"(\d{6})?"}
        if clues["numbers"] < clues["given"]:
            for order, start in (("day", rf"{_ABOVE_12}[-/.]\d\d?"), ("month", rf"\d\d?[-/.]{_ABOVE_12}")):
                patterns[f"{order} first"] = rf"([A-Za-z]+,? )?{start}[-/.]\d{{4}}.*"
        clues.update({name: int(matches(self._texts, pattern).sum()) for name, pattern in patterns.items()})
        return clues

    def parse(self, form: Form | None = None) -> Times:
        """Times in UTC, NaT where missing. Numbers too small for Unix times, such as years, stay numbers."""
        form = form or form_of(self.clues)
        if form == "compact":
            clock = rf"^{_COMPACT}(\d\d)(\d\d)(\d\d)$"
            texts = pc.replace_substring_regex(self._texts, clock, r"\1-\2-\3 \4:\5:\6")
            times = _from_iso(pc.replace_substring_regex(texts, f"^{_COMPACT}$", r"\1-\2-\3"))
        elif form in ("plain", *UNIX_FORMS):
            times = from_numbers(self._numbers, form)
        else:
            times = _from_dates(self._dates, is_month_first=form == "month first")
        fix = "write all of them as Unix times in one unit, or all as dates such as 2024-01-31 18:30"
        self._refuse(pd.isna(times), f"cannot be read; {fix}")
        if form == "dates" and matches(self._dates, _YEAR_LAST + ".*").any():
            # With points between its parts, a date starts with the day wherever it is written.
            has_points = matches(self._dates, r"\d\d?\..*")
            is_doubtful = (times != _from_dates(self._dates, is_month_first=True)) & ~has_points
            self._refuse(
                is_doubtful, "may start with the day or with the month; write the dates as 2024-01-31"
            )
        return times

    @cached_property
    def _numbers(self) -> NDArray[np.float64]:
        numbers = pc.if_else(
            matches(self._texts, _NUMBER), pc.replace_substring(self._texts, ",", "."), "nan"
        )
        return np.asarray(numbers.cast(pa.float64()))

    @cached_property
    def _dates(self) -> pa.Array:
        texts = self._texts
        if matches(texts, r"(\d\d?[- ])?[A-Za-z]{3}.*").any():
            texts = _with_months_numbered(texts)
        texts = pc.replace_substring_regex(texts, f"^{_YEAR_FIRST}", r"\1-\2-\3")
        return pc.replace_substring_regex(texts, " ?(UTC|GMT)$", "")

    def _refuse(self, is_bad: Mask, cause: str) -> None:
        if (is_bad := is_bad & self._is_given).any():
            position = int(np.argmax(is_bad))
            raise BadTimeError(f"the time {quoted(self._written[position].as_py())} {cause}", position)


def count_digits(numbers: NDArray[np.float64]) -> Clues:
    """The clues of numbers, none of which is NaN."""
    sizes = np.abs(numbers[np.isfinite(numbers)])
    np.log10(sizes.clip(min=1, out=sizes), out=sizes)
    counts = np.bincount(sizes.astype(np.int16)).tolist()
    clues: Clues = Counter({digits: count for digits, count in enumerate(counts, 1) if count})
    clues.update(given=len(numbers), numbers=len(numbers))
    return clues


def digits_in(clues: Clues) -> list[int]:
    return sorted(key for key in clues if isinstance(key, int))


def form_of(clues: Clues) -> Form:
    """The form is "dates" where no date shows whether the day or the month comes first."""
    if clues["compact"] == clues["given"]:
        return "compact"
    if clues["numbers"] > clues["given"] / 2:
        digits = digits_in(clues) or [0]
        ends = np.cumsum([clues[own] for own in digits])
        usual = digits[np.argmax(ends > ends[-1] / 2)]
        return "plain" if usual < _UNIX_DIGITS else UNIX_FORMS[min(3, (usual - _UNIX_DIGITS) // 3)]
    if clues["month first"] > clues["day first"]:
        return "month first"
    return "day first" if clues["day first"] else "dates"


def from_numbers(numbers: NDArray[np.float64], form: Form) -> Times:
    if form not in UNIX_FORMS:
        return np.where(np.isfinite(numbers), numbers, np.nan)
    per_second = 1000.0 ** UNIX_FORMS.index(form)
    seconds = np.abs(numbers) / per_second
    # A time in another unit is a thousand times off, and would land before or after all the others.
    fits = (seconds < 1000 * _LEAST_UNIX_TIME) & ((per_second == 1) | (seconds >= _LEAST_UNIX_TIME / 10))
    microseconds = np.round(np.where(fits, numbers, 0) * (1e6 / per_second)).astype(np.int64)
    return np.where(fits, microseconds.astype(_TYPE), np.datetime64("NaT", "us"))


def _from_dates(texts: pa.Array, *, is_month_first: bool) -> Times:
    order = r"\3-\1-\2" if is_month_first else r"\3-\2-\1"
    return _from_iso(pc.replace_substring_regex(texts, f"^{_YEAR_LAST}", order))


def _with_months_numbered(texts: pa.Array) -> pa.Array:
    """From `April 20, 2016`, `20-Apr-2016` and `Wed Apr 20 09:40:11 -0700 2016` to the year first."""
    texts = pc.replace_substring_regex(texts, _WEEKDAY, "")
    for number, name in enumerate(_MONTHS.split(), 1):
        month = rf"(?:{name[:3]}\.?|{name})"
        for form, order in (
            (rf"{month} +(\d\d?),? (\d{{4}}),?", rf"\2-{number}-\1"),
            (rf"(\d\d?)[- ]{month}[- ](\d{{4}}),?", rf"\2-{number}-\1"),
            (rf"{month} +(\d\d?)( \d\d?:.*) (\d{{4}})$", rf"\3-{number}-\1\2"),
        ):
            texts = pc.replace_substring_regex(texts, f"(?i)^{form}", order)
    return texts


def _from_iso(texts: pa.Array) -> Times:
    """NaT for any other text. Each form is read apart, or pandas would lend one time's zone to the next."""
    times = np.full(len(texts), "NaT", dtype=_TYPE)
    for ending, form in (
        (f"({_CLOCK})?", "ISO8601"),
        (_CLOCK + _ZONE, "ISO8601"),
        (r" \d\d?:\d\d ?[AaPp][Mm]", "%Y-%m-%d %I:%M%p"),
        (r" \d\d?:\d\d:\d\d ?[AaPp][Mm]", "%Y-%m-%d %I:%M:%S%p"),
    ):
        if (has_form := matches(texts, _YEAR_FIRST + ending)).any():
            chosen = texts.filter(has_form)
            if form != "ISO8601":
                chosen = pc.replace_substring_regex(chosen, " ?([AaPp][Mm])$", r"\1")
            parsed = pd.to_datetime(chosen.to_pandas(), format=form, utc=True, errors="coerce")
            times[has_form] = parsed.dt.tz_localize(None).to_numpy().astype(_TYPE)
    return times
