"""What the columns beside the users and items mean where none is named a rating, in files and frames."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Literal

import numpy as np

from dpmf._data.column_names import (
    is_amount_name,
    is_complaint_name,
    is_flag_name,
    is_property_name,
    is_tally_name,
    is_time_name,
    is_verdict_name,
    plain,
)
from dpmf._data.content import Content
from dpmf._data.feedback import guess_feedback

_INFINITY = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)


def holds_amounts(name: str, content_of: Callable[[], Content]) -> bool:
    """One number under such a name is enough, so that a bad value among the others is reported."""
    if not is_amount_name(name):
        return False
    content = content_of()
    if is_time_name(name) and content.is_time:
        return False
    return bool(content.numbers) or any(map(_INFINITY.fullmatch, content.values))


def possible_feedback(
    names: Sequence[str] | None, others: Iterable[int], content_of: Callable[[int], Content]
) -> dict[int, Content]:
    """The other columns that hold numbers or verdicts, and are neither times nor ids."""
    contents = {
        index: content
        for index in others
        if names is None or may_name_feedback(names[index])
        if (content := content_of(index)).values and not content.is_time
    }

    def is_verdict(index: int) -> bool:
        """A yes may also say that it was a gift, so it needs a name for it, or no other column."""
        content, name = contents[index], names[index] if names else ""
        is_alone = len(contents) == 1 and not is_flag_name(name)
        return content.holds_verdicts and (is_verdict_name(name) or is_alone or content.has_tastes)

    has_a_scale = any(
        content.fits_a_scale and not is_amount_name(names[at] if names else "")
        for at, content in contents.items()
    )
    return {
        at: content
        for at, content in contents.items()
        if content.is_numeric or (not has_a_scale and is_verdict(at))
    }


def guess_role(name: str, content: Content) -> Literal["rating", "weight"] | None:
    """For the only such column."""
    if is_property_name(name) or (is_complaint_name(name) and not content.has_tastes):
        return None
    if is_tally_name(name) and content.is_numeric:
        return "weight"
    if content.could_be_ratings:
        return "rating"
    return "weight" if guess_feedback(np.array(content.numbers)) == "counts" else None


def may_be_durations(name: str, content: Content) -> bool:
    """Such as small numbers under `time`, which pass for neither amounts nor moments."""
    return may_name_durations(name) and content.is_numeric and not content.is_time


def may_name_durations(name: str) -> bool:
    return "time" in plain(name).replace("timestamp", "")


def may_name_feedback(name: str) -> bool:
    is_id = plain(name) in ("", "index", "unnamed0") or plain(name).endswith("id")
    says_how_often = bool(re.match(r"[Tt]imes[ _A-Z]", name))  # `times_borrowed`, and not `time_slot`
    return not is_id and (says_how_often or not is_time_name(name))
