"""Tells what a column holds from a sample of its values."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from dpmf._data.caching import cached_property
from dpmf._data.cells import is_missing, is_number, is_taste, to_number, verdict

SAMPLE_ROWS = 1000
# Fewer rows than this say little about which values a column can take.
TELLING_ROWS = 20

_DATE = r"\d{4}[-/.]\d\d?[-/.]\d\d?([ T].*)?|\d\d?[-/.]\d\d?[-/.]\d{2,4}([ T].*)?"
_COMPACT_DATE = r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d{6})?"
UNIX_TIMES = {  # from 1985 to 2096
    f"{prefix}seconds": (5e8 * 1000**power, 4e9 * 1000**power)
    for power, prefix in enumerate(["", "milli", "micro", "nano"])
}


@dataclass(frozen=True)
class Content:
    """Values from all through a column, without the missing ones."""

    values: list[str]
    example: str  # the sample's first cell as it is written, even if it is missing

    @classmethod
    def of(cls, sample: Iterable[str]) -> "Content":
        cells = list(sample)
        return cls([cell.strip() for cell in cells if not is_missing(cell)], cells[0] if cells else "")

    @cached_property
    def numbers(self) -> list[float]:
        return [to_number(value) for value in self.values if is_number(value)]

    @property
    def is_numeric(self) -> bool:
        """Half of the values are enough, so that a mistyped rating is reported as that, by its line."""
        return bool(self.values) and len(self.numbers) >= len(self.values) / 2

    @property
    def is_time(self) -> bool:
        return sum(map(_is_time, self.values)) > 0.9 * len(self.values)

    @property
    def could_be_times(self) -> bool:
        return self.is_time or self.is_numeric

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
    def holds_verdicts(self) -> bool:
        """Whether most values are such as yes and no. Likes alone are events, and `Y` alone is anything."""
        verdicts = [found for value in self.values if (found := verdict(value)) is not None]
        is_telling = 0 in verdicts and (1 in verdicts or self.has_tastes)
        return is_telling and len(verdicts) > 0.9 * len(self.values)

    @property
    def has_dislikes(self) -> bool:
        return any(is_taste(value) and verdict(value) == 0 for value in set(self.values))

    @property
    def has_few_words(self) -> bool:
        """Whether the values are as few as the answers to one question, and so no free text."""
        return not self.numbers and 2 <= len({value.casefold() for value in self.values}) <= 7

    @property
    def has_tastes(self) -> bool:
        return any(map(is_taste, set(self.values)))

    @property
    def could_be_ratings(self) -> bool:
        return self.fits_a_scale or self.holds_verdicts

    @property
    def counts_rows(self) -> bool:
        """Whether the values rise all through, as row numbers do."""
        return self.is_numeric and len(self.values) > 3 and all(a < b for a, b in pairwise(self.numbers))

    @property
    def is_surely_a_scale(self) -> bool:
        return self.fits_a_scale and (self.has_fractions or len(self.values) >= TELLING_ROWS)

    def matches(self, pattern: str) -> bool:
        return sum(bool(re.fullmatch(pattern, value)) for value in self.values) > 0.9 * len(self.values)


def sample_rows(length: int) -> NDArray[np.int64]:
    # Not a fixed stride, which could fall in step with a file that lists every item for each user.
    return np.sort(np.random.default_rng(0).choice(length, min(length, SAMPLE_ROWS), replace=False))


def _is_time(value: str) -> bool:
    if re.fullmatch(f"{_DATE}|{_COMPACT_DATE}", value):
        return True
    return is_number(value) and any(first <= to_number(value) < last for first, last in UNIX_TIMES.values())
