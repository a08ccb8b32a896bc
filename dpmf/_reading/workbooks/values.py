"""Writes the numbers, dates and times of a workbook's XML as text, as those of the binary formats are."""

import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import Literal

from dpmf._reading.workbooks.worker import cell_text

Kind = Literal["number", "date", "duration"]

BUILT_IN_KINDS: dict[str, Kind] = {str(number): "date" for number in (*range(14, 23), 45, 47)}
BUILT_IN_KINDS["46"] = "duration"

_DAY_ZERO = datetime(1899, 12, 30)
_DAYS_TO_1904 = 1462
_FALSE_LEAP_DAY = 60  # Excel counts a 29 February 1900
_LONGEST_FORMAT = 255


def kind_of_format(code: str) -> Kind:
    shown = re.sub(r'"[^"]*"|[\\_*].', "", code[:_LONGEST_FORMAT]).partition(";")[0].lower()
    if re.search(r"\[(h+|m+|s+)]", shown):
        return "duration"
    return "date" if re.search("[dmhys]|a/p", re.sub(r"\[[^]]*]", "", shown)) else "number"


def number_text(written: str, kind: Kind = "number", *, is_from_1904: bool = False) -> str:
    if "_" in written:  # which Python would take for a thousands mark
        return written
    try:
        number = float(written)
    except ValueError:
        return written
    if kind != "number":
        with suppress(OverflowError, ValueError):
            return str(_days(number) if kind == "duration" else _moment(number, is_from_1904))
    return cell_text(number)


def iso_text(written: str) -> str:
    """A date, or a time of day, which OpenDocument writes as PT18H30M00S."""
    text = re.sub(r"^PT(\d\d)H(\d\d)M([\d.]+)S$", r"\1:\2:\3", written)
    text = re.sub(r"\.(\d+)$", lambda fraction: f".{fraction[1]:0<6.6}", text)
    with suppress(ValueError):
        return str((datetime if "T" in text else time if ":" in text else date).fromisoformat(text))
    return written


def _days(number: float) -> timedelta:
    return timedelta(milliseconds=round(number * 86_400_000))


def _moment(number: float, is_from_1904: bool) -> date | time:
    days = number + _DAYS_TO_1904 * is_from_1904
    moment = _DAY_ZERO + _days(days + (days < _FALSE_LEAP_DAY))
    return moment.time() if number < 1 else moment.date() if number.is_integer() else moment
