"""What the numbers beside users and items are: ratings, amounts, ones or times."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from dpmf._settings.arguments import bad_value

Feedback = Literal["ratings", "counts", "events", "times"]

DESCRIPTIONS: dict[Feedback, str] = {
    "ratings": "the numbers are ratings",
    "counts": "the rows have amounts, such as plays or purchases, and more counts for more",
    "events": "the rows are plain events",
    "times": "the numbers are times, so the rows are plain events",
}
_NAMES: dict[str, Feedback] = {name: name for name in DESCRIPTIONS} | {
    "stars": "ratings",
    "amounts": "counts",
}

_SAMPLE = 1_000_000
_EARLIEST_TIME = 1e7  # 19700101 as a date, and any Unix time since that spring
_MOSTLY = 0.9
_THIN_TOP = 0.05  # a scale's top quarter is in use, where amounts only trail off into theirs
_FULL_END = 0.02  # a scale stops at a value that is still common, where amounts thin out first
_SHORT_SCALE, _LONGEST_SCALE = 10, 100
_STRAY = 5


def find_feedback(name: object) -> Feedback | None:
    """The kind that the parameter `feedback` names, or None for "auto"."""
    if name == "auto":
        return None
    if not isinstance(name, str) or name not in _NAMES:
        raise bad_value("feedback", name, f"auto or one of {', '.join(DESCRIPTIONS)}")
    return _NAMES[name]


def guess_feedback(numbers: NDArray[np.float64], counts: NDArray[Any] | None = None) -> Feedback:
    """From the numbers alone, in any order. Ones with a few repeats come out as "counts".

    With `counts`, the numbers are the distinct ones, in rising order, and each comes so often.
    """
    if are_times(numbers):
        return "times"
    if are_mostly_ones(numbers, counts) or _have_a_long_tail(numbers, counts):
        return "counts"
    return "ratings"


def are_times(numbers: NDArray[Any]) -> bool:
    """Times are large and close together. Amounts that large would range over powers of ten."""
    earliest = float(numbers.min())
    return _EARLIEST_TIME <= earliest < float(numbers.max()) < 10 * earliest


def are_mostly_ones(numbers: NDArray[Any], counts: NDArray[Any] | None = None) -> bool:
    if numbers.min() != 1:
        return False
    if counts is None:
        return bool(np.count_nonzero(numbers == 1) >= _MOSTLY * len(numbers))
    return bool(counts[numbers == 1].sum() >= _MOSTLY * counts.sum())


def _sorted_sample(numbers: NDArray[Any], counts: NDArray[Any] | None) -> NDArray[np.float64]:
    """Leaves out zeros, which often mark what was seen and not rated, and would give any scale a tail."""
    if counts is None:
        ordered = np.sort(numbers[numbers != 0])
        return ordered[:: max(1, len(ordered) // _SAMPLE)].astype(np.float64)
    ends = np.cumsum(np.where(numbers != 0, counts, 0))
    taken_before = -(-ends // max(1, ends[-1] // _SAMPLE))
    return np.repeat(numbers, np.diff(taken_before, prepend=0)).astype(np.float64, copy=False)


def _have_a_long_tail(numbers: NDArray[np.float64], counts: NDArray[Any] | None = None) -> bool:
    sample = _sorted_sample(numbers, counts)
    if len(sample) == 0:
        return False
    low, median, most, high = np.quantile(sample, [0.001, 0.5, 0.98, 0.999])
    if median >= 3 and most <= 5:  # stars, with a slip or two
        return False
    above = sample[sample > most]
    if len(above) and above[0] > _STRAY * most > 0:  # a marker such as 999, with no tail that leads to it
        return _have_a_long_tail(sample[sample <= most])
    if high <= _SHORT_SCALE and np.count_nonzero(sample == high) >= max(10, _FULL_END * len(sample)):
        return False
    are_whole = bool(np.all(sample == np.round(sample)))
    if high - median <= (1.5 if are_whole else 3) * (median - low):
        return False
    top_share = np.mean(sample >= low + 0.75 * (high - low))
    return bool(top_share < _THIN_TOP or (low > 0 and high > _LONGEST_SCALE))
