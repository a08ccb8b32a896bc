"""Which columns of a frame hold the users, the items, the ratings and the weights."""

from __future__ import annotations

import pandas as pd

from dpmf._data.column_names import amount_columns, is_amount_name, is_time_name, usual_columns
from dpmf._data.content import Content, sample_rows
from dpmf._data.meaning import (
    guess_role,
    may_be_durations,
    may_name_durations,
    may_name_feedback,
    possible_feedback,
)
from dpmf._wording import listed


def pair_columns(frame: pd.DataFrame) -> tuple[int, int]:
    """By their usual names; else the first two of two or three, unless a name says otherwise."""
    user, item = _named(frame, "user"), _named(frame, "item")
    if user is not None and item is not None:
        return user, item
    in_order = user in (None, 0) and item in (None, 1) and _named(frame, "rating") in (None, 2)
    if frame.shape[1] in (2, 3) and in_order and not any(map(is_time_name, _names(frame)[:2])):
        return 0, 1
    raise ValueError(
        f"cannot tell the users and items among the {frame.shape[1]} column(s) {listed(_names(frame))}: give "
        "one rating a row, in columns named or ordered user, item, rating (for a users-by-items matrix, pass "
        "frame.stack().dropna() or a SciPy sparse matrix)"
    )


def rating_column(frame: pd.DataFrame) -> int | None:
    """By name, or third where the ids went by position too, or by its values. None for events."""
    if (rating := _plain_rating(frame)) is not None or _named_weight(frame) is not None:
        return rating
    if guess := find_guess(frame):
        return guess[1] if guess[0] == "rating" else None
    if found := _possible_feedback(frame):
        raise ValueError(
            f"no column is named like a rating, but there is {listed([_names(frame)[at] for at in found])}: "
            "name the ratings 'rating' or pass them as y, and name amounts 'weight'; for events, pass the "
            "user and item columns alone"
        )
    return None


def weight_column(frame: pd.DataFrame) -> int | None:
    """By name, or by its values."""
    if (weight := _named_weight(frame)) is not None:
        return weight
    guess = find_guess(frame)
    return guess[1] if guess and guess[0] == "weight" else None


def weight_or_rating_column(frame: pd.DataFrame) -> int | None:
    return rating_column(frame) if (weight := weight_column(frame)) is None else weight


def open_columns(frame: pd.DataFrame) -> list[int]:
    """Those whose values, and not just their names and types, have a say in what the columns mean."""
    names, others = _names(frame), _others(frame)
    amounts = [at for at in others if is_amount_name(names[at])]
    unsure = [at for at in amounts if is_time_name(names[at]) and _holds_text(frame, at)]
    if _plain_rating(frame) is not None:
        return unsure
    found = [
        at for at in others if at in unsure or may_name_feedback(names[at]) or may_name_durations(names[at])
    ]
    return [] if not unsure and found == [_named_weight(frame)] else found


def find_guess(frame: pd.DataFrame) -> tuple[str, int] | None:
    """The role and the place of a column that only its values explain."""
    if _plain_rating(frame) is not None or _named_weight(frame) is not None:
        return None
    found = _possible_feedback(frame)
    roles = [(guess_role(_names(frame)[index], content), index) for index, content in found.items()]
    return (roles[0][0], roles[0][1]) if len(roles) == 1 and roles[0][0] else None


def unused_columns(frame: pd.DataFrame) -> list[str]:
    """Of a frame of events, those that might have said how much someone liked an item."""
    if _plain_rating(frame) is not None:
        return []
    if (weight := _named_weight(frame)) is not None:
        return [_names(frame)[index] for index in _possible_feedback(frame) if index != weight]
    others = [(_names(frame)[index], _content(frame, index)) for index in _others(frame)]
    return [
        name
        for name, content in others
        if (may_name_feedback(name) and not content.is_time) or may_be_durations(name, content)
    ]


def _plain_rating(frame: pd.DataFrame) -> int | None:
    if (rating := _named(frame, "rating")) is not None:
        return rating
    is_by_position = None in (_named(frame, "user"), _named(frame, "item"))
    return 2 if is_by_position and _others(frame) == [2] and not is_time_name(_names(frame)[2]) else None


def _named_weight(frame: pd.DataFrame) -> int | None:
    """The one that is named like amounts, and holds no dates."""
    others, names = _others(frame), _names(frame)
    usable = [
        names[at] if at in others and dtype.kind != "M" else "" for at, dtype in enumerate(frame.dtypes)
    ]
    found = [index for index, name in enumerate(usable) if name == "weight"] or amount_columns(usable)
    if found and is_time_name(names[found[0]]) and pd.api.types.is_string_dtype(frame.iloc[:, found[0]]):
        content = _content(frame, found[0])
        if content.is_time or not content.is_numeric:
            return None
    return _only(found, names, "weight")


def _holds_text(frame: pd.DataFrame, index: int) -> bool:
    """Perhaps: a frame with no rows does not say what its objects are."""
    return bool(frame.dtypes.iloc[index].kind in "OUT")


def _possible_feedback(frame: pd.DataFrame) -> dict[int, Content]:
    return possible_feedback(_names(frame), _others(frame), lambda index: _content(frame, index))


def _others(frame: pd.DataFrame) -> list[int]:
    pair = pair_columns(frame)
    return [index for index in range(frame.shape[1]) if index not in pair]


def _content(frame: pd.DataFrame, index: int) -> Content:
    return Content.of(map(str, frame.iloc[:, index].iloc[sample_rows(len(frame))].dropna()))


def has_named_rating(frame: pd.DataFrame) -> bool:
    return _named(frame, "rating") is not None


def _names(frame: pd.DataFrame) -> list[str]:
    return [str(name) for name in frame.columns]


def _named(frame: pd.DataFrame, role: str) -> int | None:
    names = _names(frame)
    found = [index for index, name in enumerate(names) if name == role]
    return _only(found or usual_columns(names, role), names, role)


def _only(found: list[int], names: list[str], role: str) -> int | None:
    if len(found) > 1:
        rivals = listed([names[index] for index in found])
        raise ValueError(f"each of {rivals} could be the {role}: name exactly one column {role!r}")
    return found[0] if found else None
