"""Reads times from text: Unix times, ISO dates, and other dates whose order of day and month is certain."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from dpmf._reading.cells import Mask
from dpmf._reading.numbers import are_missing, matches
from dpmf._wording import quoted

Times: TypeAlias = NDArray[Any]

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


class BadTimeError(ValueError):
    def __init__(self, message: str, position: int) -> None:
        super().__init__(message)
        self.position = position


def parse_times(written: pa.Array) -> Times:
    """Times in UTC, NaT where missing. Numbers too small for Unix times, such as years, stay numbers."""
    texts = pc.utf8_trim_whitespace(written)
    is_given = ~are_missing(texts)
    is_number = matches(texts, _NUMBER)
    if matches(texts, _COMPACT + r"(\d{6})?")[is_given].all():
        texts = pc.replace_substring_regex(texts, rf"^{_COMPACT}(\d\d)(\d\d)(\d\d)$", r"\1-\2-\3 \4:\5:\6")
        times = _from_iso(pc.replace_substring_regex(texts, f"^{_COMPACT}$", r"\1-\2-\3"))
    elif is_number.sum() > is_given.sum() / 2:
        numbers = pc.if_else(is_number, pc.replace_substring(texts, ",", "."), "nan").cast(pa.float64())
        times = from_numbers(np.asarray(numbers))
    else:
        times = _from_dates(texts, is_given)
    if (is_bad := pd.isna(times) & is_given).any():
        position = int(np.argmax(is_bad))
        raise BadTimeError(
            f"the time {quoted(written[position].as_py())} cannot be read; write all of them as Unix times "
            "in one unit, or all as dates such as 2024-01-31 18:30",
            position,
        )
    return times


def from_numbers(numbers: NDArray[np.float64]) -> Times:
    sizes = np.abs(numbers[np.isfinite(numbers)])
    usual = np.median(sizes) if sizes.size else 0
    if usual < _LEAST_UNIX_TIME:
        return np.where(np.isfinite(numbers), numbers, np.nan)
    per_second = 1000.0 ** min(3, int(np.log10(usual / _LEAST_UNIX_TIME) // 3))
    seconds = np.abs(numbers) / per_second
    # A time in another unit is a thousand times off, and would land before or after all the others.
    fits = (seconds < 1000 * _LEAST_UNIX_TIME) & ((per_second == 1) | (seconds > _LEAST_UNIX_TIME / 10))
    microseconds = np.round(np.where(fits, numbers, 0) * (1e6 / per_second)).astype(np.int64)
    return np.where(fits, microseconds.astype(_TYPE), np.datetime64("NaT", "us"))


def _from_dates(texts: pa.Array, is_given: Mask) -> Times:
    if matches(texts, r"(\d\d?[- ])?[A-Za-z]{3}.*").any():
        texts = _with_months_numbered(texts)
    texts = pc.replace_substring_regex(texts, f"^{_YEAR_FIRST}", r"\1-\2-\3")
    texts = pc.replace_substring_regex(texts, " ?(UTC|GMT)$", "")
    if not matches(texts, _YEAR_LAST + ".*").any():
        return _from_iso(texts)
    day_first, month_first = (
        _from_iso(pc.replace_substring_regex(texts, f"^{_YEAR_LAST}", order))
        for order in (r"\3-\2-\1", r"\3-\1-\2")
    )
    failures = [int((np.isnat(times) & is_given).sum()) for times in (day_first, month_first)]
    # With points between its parts, a date starts with the day wherever it is written.
    is_doubtful = (day_first != month_first) & is_given & ~matches(texts, r"\d\d?\..*")
    if failures == [0, 0] and is_doubtful.any():
        position = int(np.argmax(is_doubtful))
        cause = "may start with the day or with the month; write the dates as 2024-01-31"
        raise BadTimeError(f"the time {quoted(texts[position].as_py())} {cause}", position)
    return day_first if failures[0] <= failures[1] else month_first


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
