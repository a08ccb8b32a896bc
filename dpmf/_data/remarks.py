"""What someone should be told about their ratings and amounts, from a file or a frame."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmf._data.content import TELLING_ROWS
from dpmf._messages import Keyword, Message
from dpmf._settings.warning import warn
from dpmf._wording import counted

GUESTS = "a user (a guest, say)"
ZEROS_EVERYWHERE = Message(
    "most pairs have a row and most ratings are 0, and no list has an item that its user rated: ",
    Message("if 0 means none, leave those rows out or set ", Keyword("feedback", "counts")),
)

_SLACK = 0.1  # of a scale
_USUAL_MARKERS = re.compile(r"-?9{2,}|255")


def find_marker(ratings: NDArray[Any], counts: NDArray[Any]) -> tuple[float, str] | None:
    """A rating that may stand for "not rated", and the remark on it. `counts` says how often each comes."""
    values, places = np.unique(ratings, return_inverse=True)
    counts = np.bincount(places, counts)
    if len(values) < 3:
        return None
    for at, scale in ((-1, values[:-1]), (0, values[1:])):
        if _is_far_off(values[at], scale, counts.sum()) or (at == 0 and _is_below_the_scale(values, counts)):
            marker = float(values[at])
            others = f"the others go from {scale[0]:g} to {scale[-1]:g}"
            return (
                marker,
                f"the rating {marker:g} may stand for not rated, as {others}; it was kept as a rating",
            )
    return None


def warn_if_off_the_scale(ratings: NDArray[Any], scale: tuple[float, float]) -> None:
    """`scale` is the range of the training ratings. Measurements may stray a little beyond it."""
    low, high = scale
    slack = _SLACK * (high - low or abs(high))
    is_off = (ratings < low - slack) | (ratings > high + slack) | ((ratings == 0) & (low >= 0.5))
    if is_off.any():
        finding = f"the rating {ratings[is_off][0]:g} is outside the model's scale of {low:g} to {high:g}"
        warn(f"{finding}; it counts as it is, so leave it out if it means not rated, or convert the scale")


def warn_of_repeats(count: int) -> None:
    fix = "each counts as a rating of its own, so drop them if they are copies"
    warn(f"{counted(count, 'row')} with the user and item of another: {fix}")


def remark_on_returns(count: int) -> str:
    return (
        f"kept {counted(count, 'row')} with a negative amount, as returns have: each is taken off the user's "
        "total for that item, and a total below 0 is a dislike"
    )


def _is_far_off(value: float, scale: NDArray[Any], rows: float) -> bool:
    size = np.abs(scale).max()
    if _USUAL_MARKERS.fullmatch(f"{value:.0f}"):
        return bool(size <= 100 and abs(value) >= 2 * size)
    return bool(size <= 10 and abs(value) >= 5 * size and rows >= TELLING_ROWS)


def _is_below_the_scale(values: NDArray[Any], counts: NDArray[Any]) -> bool:
    """One negative number under a scale that has no other, or more zeros than its low end accounts for."""
    lowest, scale = values[0], values[1:]
    if lowest != round(lowest) or scale[0] < 0 or not 3 <= scale[-1] <= 100:
        return False
    if lowest < 0:
        return bool(scale[0] - lowest > 1 or scale[-1] >= 5)
    # Counts fall off from zero, while ratings lean to the top of their scale.
    leans_up = np.average(scale, weights=counts[1:]) >= scale[0] + 0.45 * (scale[-1] - scale[0])
    is_common = counts[0] > max(1.5 * counts[1] + 3 * np.sqrt(counts[0]), 0.05 * counts.sum())
    return bool(lowest == 0 and leans_up and is_common)
