"""Tells what a column holds from a sample of its values."""

import re
from dataclasses import dataclass

from dpmf._reading.numbers import is_missing, is_number, to_number
from dpmf._reading.table import Table

# Fewer rows than this say little about which values a column can take.
_TELLING_ROWS = 20

_DATE = r"\d{4}[-/.]\d\d?[-/.]\d\d?([ T].*)?|\d\d?[-/.]\d\d?[-/.]\d{2,4}([ T].*)?"
_COMPACT_DATE = r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d{6})?"
# 1985 to 2096, in seconds, milliseconds, microseconds and nanoseconds since 1970.
_UNIX_TIMES = [(5e8 * 1000**power, 4e9 * 1000**power) for power in range(4)]


@dataclass(frozen=True)
class Content:
    """Values from all through a column, without the missing ones."""

    values: list[str]

    @classmethod
    def of(cls, table: Table, index: int) -> "Content":
        return cls([cell.strip() for cell in table.sample(index) if not is_missing(cell)])

    @property
    def numbers(self) -> list[float]:
        return [to_number(value) for value in self.values if is_number(value)]

    @property
    def is_numeric(self) -> bool:
        """Mostly, so that a mistyped rating is reported as that, by its line."""
        return bool(self.values) and len(self.numbers) >= len(self.values) / 2

    @property
    def is_time(self) -> bool:
        return sum(map(_is_time, self.values)) > 0.9 * len(self.values)

    @property
    def holds_dates(self) -> bool:
        """Unlike a count of seconds, a date cannot be mistaken for an id."""
        return self.matches(_DATE)

    @property
    def has_fractions(self) -> bool:
        return self.is_numeric and not all(number.is_integer() for number in self.numbers)

    @property
    def fits_a_scale(self) -> bool:
        """Whether the values could be stars, points out of ten, likes or the like."""
        return self.is_numeric and all(abs(number) <= 10 for number in self.numbers)

    @property
    def is_surely_a_scale(self) -> bool:
        return self.fits_a_scale and (self.has_fractions or len(self.values) >= _TELLING_ROWS)

    def matches(self, pattern: str) -> bool:
        return sum(bool(re.fullmatch(pattern, value)) for value in self.values) > 0.9 * len(self.values)


def _is_time(value: str) -> bool:
    if re.fullmatch(f"{_DATE}|{_COMPACT_DATE}", value):
        return True
    return is_number(value) and any(first <= to_number(value) < last for first, last in _UNIX_TIMES)
