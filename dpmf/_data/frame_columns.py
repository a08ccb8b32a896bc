"""Which columns of a frame hold the users, the items, the ratings and the weights."""

from __future__ import annotations

import pandas as pd

from dpmf._data.column_names import amount_columns, is_time_name, usual_columns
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
        "one rating a row, in columns named or ordered user, item, rating (a users-by-items matrix has to be "
        "a SciPy sparse matrix)"
    )


def rating_column(frame: pd.DataFrame) -> int | None:
    """By name, or third where the ids went by position too. None for events, with times or weights too."""
    pair, rating = pair_columns(frame), _named(frame, "rating")
    if rating is not None:
        return rating
    names = _names(frame)
    others = [index for index, name in enumerate(names) if index not in pair and not is_time_name(name)]
    if others == [2] and None in (_named(frame, "user"), _named(frame, "item")):
        return 2
    if others and weight_column(frame) is None:
        raise ValueError(
            f"no column is named like a rating, but there is {listed([names[index] for index in others])}: "
            "name the ratings 'rating' or pass them as y, and name amounts 'weight'; for events, pass the user "
            "and item columns alone"
        )
    return None


def weight_column(frame: pd.DataFrame) -> int | None:
    """The one that is named like amounts, and holds no dates."""
    pair, names = pair_columns(frame), _names(frame)
    usable = [
        "" if index in pair or dtype.kind == "M" else names[index] for index, dtype in enumerate(frame.dtypes)
    ]
    found = [index for index, name in enumerate(usable) if name == "weight"] or amount_columns(usable)
    if found and is_time_name(names[found[0]]) and pd.api.types.is_string_dtype(frame.iloc[:, found[0]]):
        return None
    return _only(found, names, "weight")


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
