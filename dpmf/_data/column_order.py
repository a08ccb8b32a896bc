"""The order user, item, rating, for columns whose names do not say what they are.

A program that passes rows in this order follows the documented contract. A file promises no such thing, so
its values have to agree with the order.
"""

from __future__ import annotations

from collections.abc import Sequence

from dpmf._data.column_names import is_time_name, plain, usual_columns
from dpmf._data.columns import ITEM_COLUMN, RATING_COLUMN, USER_COLUMN, Choices, ColumnError, Columns
from dpmf._messages import Keyword, Message
from dpmf._wording import listed

_MOST_COLUMNS = 6
_AMAZON_PRODUCT = r"B[0-9A-Z]{9}|[0-9]{9}[0-9X]"
_AMAZON_REVIEWER = r"A[0-9A-Z]{9,27}"
_MATRIX = Keyword("layout", "matrix")
_SET_LAYOUT = Message(
    Message("if a row has all of a user's items, set ", _MATRIX, " or ", Keyword("layout", "lists")),
    Message(", or if it has no user, ", Keyword("layout", "baskets")),
)
_SET_COLUMNS = Message(
    "set ", USER_COLUMN, ", ", ITEM_COLUMN, " and ", RATING_COLUMN, " to their numbers, counted from 1"
)


def frame_order(names: Sequence[str], known: dict[str, int], choices: Choices) -> dict[str, int]:
    """For two or three columns, unless a name says otherwise."""
    is_in_order = known.get("user", 0) == 0 and known.get("item", 1) == 1
    is_in_order = is_in_order and usual_columns(names, "rating") in ([], [2])
    if len(names) not in (2, 3) or not is_in_order or any(map(is_time_name, names[:2])):
        raise ColumnError(
            f"cannot tell the users and items among the {len(names)} column(s) {listed(names)}: give one "
            "rating a row, in columns named or ordered user, item, rating (for a users-by-items matrix, pass "
            "frame.stack().dropna() or a SciPy sparse matrix)"
        )
    has_rating = choices.ratings and len(names) == 3 and not is_time_name(names[2])
    return {"user": 0, "item": 1} | ({"rating": 2} if has_rating else {})


def guess_file_order(
    columns: Columns, known: dict[str, int], choices: Choices, remarks: list[Message]
) -> dict[str, int]:
    """The roles that are not `known`, if the order agrees with those that are. Guesses join the `remarks`."""
    names = columns.names
    taken = [index for role, index in known.items() if role not in ("user", "item")]
    # Under a header, a column with no name holds the row numbers that pandas and R write.
    free = [at for at, name in enumerate(names) if at not in taken and (plain(name) or not columns.header)]
    if columns.header and (len(free) < 2 or sum(not is_time_name(names[index]) for index in free) > 3):
        raise _no_name(columns, known)
    wants_rating = choices.ratings and "rating" not in known
    if "weight" in known:  # beside amounts, only a plain scale in third place is ratings
        wants_rating = wants_rating and len(free) > 2 and columns.content(free[2]).could_be_ratings
    roles = _by_values(columns, free, remarks, wants_rating=wants_rating)
    if "rating" in roles and "weight" not in known and columns.holds_amounts(roles["rating"]):
        amounts = roles.pop("rating")
        roles |= {} if choices.weights == "never" else {"weight": amounts}
    if any(roles.get(role, index) != index for role, index in known.items()):
        raise _no_name(columns, known)
    guessed = {role: index for role, index in roles.items() if role not in known}
    if columns.header:
        for role, index in guessed.items():
            if (is_time_name(names[index]) and role != "weight") or index > known.get("rating", index):
                raise _no_name(columns, known)
        remarks.append(_remark_on_unknown_names(columns, known, guessed))
    return guessed


def _by_values(
    columns: Columns, free: list[int], remarks: list[Message], *, wants_rating: bool
) -> dict[str, int]:
    """User, item and rating in that order among the `free` columns, passing over times and empty columns."""
    content, label = columns.content, columns.label
    if len(free) < 2:
        raise ColumnError("a user, an item and a rating need three columns")
    if len(free) > _MOST_COLUMNS:
        raise _no_order(columns, Message(f"there are {len(columns.names)} (", _SET_LAYOUT, ")"))
    user, item, *others = free
    if content(user).matches(_AMAZON_PRODUCT) and content(item).matches(_AMAZON_REVIEWER):
        user, item = item, user
        remarks.append(
            Message("these are Amazon's ids, so took column 1 as the item and column 2 as the user")
        )
    times = [index for index in others if content(index).is_time]
    rest = [at for at in others if at not in times and (content(at).values or content(at).example.strip())]
    if cause := _misplaced(columns, [user, item], rest, is_pair=not others, wants_rating=wants_rating):
        raise _no_order(columns, cause)
    roles = {"user": user, "item": item}
    if wants_rating and rest:
        roles["rating"] = rest[0]
        if not columns.header and not content(rest[0]).could_be_ratings:
            guess = f"took {label(rest[0])} as the rating, though its values go beyond 10"
            if_amounts = Message("if they are amounts, set ", Keyword("weight_column", rest[0] + 1))
            remarks.append(
                Message(f"{guess}; ", if_amounts, "; if they are ids, ", _SET_COLUMNS, "; ", _SET_LAYOUT)
            )
    if wants_rating and times and (not rest or times[0] < rest[0]):
        reading = f"took {label(rest[0])} as the rating" if rest else "read the rows as events"
        remarks.append(
            Message(f"{label(times[0])} holds times, so {reading}; ", RATING_COLUMN, " overrules that")
        )
    return roles


def _misplaced(
    columns: Columns, ids: list[int], rest: list[int], *, is_pair: bool, wants_rating: bool
) -> str | None:
    """What speaks against ids in the columns `ids` and ratings in the first of `rest`."""
    content, label = columns.content, columns.label
    rating = content(rest[0]) if rest else None
    for index in ids:
        if content(index).holds_dates:
            return f"{label(index)} holds dates"
        if (
            content(index).has_fractions
            and content(index).fits_a_scale
            and not (rating and rating.has_fractions)
        ):
            return f"{label(index)} looks like ratings"
    if wants_rating and rating and not (rating.is_numeric or rating.holds_verdicts):
        for_events = Keyword("rating_column", False)
        return Message(f"{label(rest[0])} does not hold numbers (for events, set ", for_events, ")")
    if is_pair or (rating and (rating.could_be_ratings or rating.has_fractions)):
        return None
    # The caller has settled the ratings, and words after the ids cast no doubt on those.
    if not wants_rating and not (rating and rating.is_numeric) and not content(ids[0]).counts_rows:
        rest = []
    # What would be the ratings is absent or could be ids, so any better candidate casts doubt.
    rivals = [index for index in ids if content(index).is_surely_a_scale]
    rivals += [index for index in rest[1:] if content(index).fits_a_scale]
    return f"{label(rivals[0])} looks like ratings" if rivals else None


def _no_order(columns: Columns, cause: str) -> ColumnError:
    row = listed([columns.content(index).example for index in range(min(len(columns.names), _MOST_COLUMNS))])
    return ColumnError(
        Message(f"cannot tell the columns of rows like {row} apart: ", cause, "; ", _SET_COLUMNS)
    )


def _no_name(columns: Columns, known: dict[str, int]) -> ColumnError:
    if not columns.header:
        return ColumnError(Message("the columns are not in the usual order; ", _SET_COLUMNS))
    lacking = " or the ".join(role for role in ("user", "item") if role not in known)
    error = Message(f"no column is named like the {lacking} among {listed(columns.names)}; ", _set_ids(known))
    return ColumnError(Message(error, "; ", _SET_LAYOUT) if len(columns.names) > 3 else error)


def _remark_on_unknown_names(columns: Columns, known: dict[str, int], guessed: dict[str, int]) -> Message:
    taken = ", ".join(f"{columns.label(index)} as the {role}" for role, index in guessed.items())
    remark, width = Message(f"took {taken}; if that is wrong, ", _set_ids(known)), len(columns.names)
    if columns.header == "row" and not known:
        remark = Message(remark, " (", Keyword("header", False), " if this is a row of data)")
    if width > 2 and all(columns.content(index).fits_a_scale for index in range(1, width)):
        remark = Message(remark, "; if these columns are items, set ", _MATRIX)
    return remark


def _set_ids(known: dict[str, int]) -> Message:
    if "user" in known or "item" in known:
        return Message("set ", ITEM_COLUMN if "user" in known else USER_COLUMN)
    return Message("set ", USER_COLUMN, " and ", ITEM_COLUMN)
