"""A column that says what kind of event each row is, such as a view, a purchase or a refund."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

from dpmf._data.column_names import may_name_feedback, plain
from dpmf._data.columns import Columns
from dpmf._wording import listed

_MOST_KINDS = 30
_EVENTS = "(user)?(event|action|behaviou?r|interaction|activity|transaction|feedback|engagement|verb|signal)"
_NAME_OF_CODES = f"{_EVENTS}(type|kind|name|category|code|typeid)"  # under it even numbers are kinds
_NAME_OF_WORDS = f"{_EVENTS}s?|aktion|ereignis|evento|acci.n|(order|line)(type|status)"
_LOOSE_NAME = "type|kind|typ|tipo|status"  # beside ratings it is more likely the item's
_DEEDS = re.compile(
    r"^pv$|(?<!re)view|click|cart\b|basket|purchas|\bbuy|bought|order|transaction|checkout|\bsale|refund|return"
    r"|cancel|impression|\bfav|wishlist|\bplay(ed)?$|\bskip"
)


def kind_of(cell: object) -> str:
    return str(cell).strip().casefold()


def find_kinds(
    columns: Columns, free: Sequence[int], known: Collection[str], has_ratings: bool
) -> int | None:
    """The column with the best claim. With `known` kinds, it has to hold one of them."""
    names = {index: plain(columns.names[index]) for index in free}
    patterns = [_NAME_OF_CODES, _NAME_OF_WORDS, *[_LOOSE_NAME] * (not has_ratings)]
    named = [index for pattern in patterns for index in free if re.fullmatch(pattern, names[index])]
    others = [
        at for at in free if not has_ratings and (not names[at] or may_name_feedback(columns.names[at]))
    ]
    for index in [*named, *(index for index in others if known or columns.kind(index) in "OUT")]:
        content = columns.content(index)
        kinds = [kind_of(value) for value in content.values]
        if known:
            is_found = not set(known).isdisjoint(kinds) and (index in named or not content.is_numeric)
        elif not 0 < len(set(kinds)) <= _MOST_KINDS or content.holds_verdicts:
            is_found = False
        elif index in named:
            is_found = not content.is_numeric or bool(re.fullmatch(_NAME_OF_CODES, names[index]))
        else:
            is_found = content.has_dislikes or 2 * sum(bool(_DEEDS.search(kind)) for kind in kinds) > len(
                kinds
            )
        if is_found:
            return index
    return None


def remark_on_kinds(label: str, cells: Collection[object]) -> str | None:
    """`cells` are the column's distinct ones."""
    kinds = sorted({kind_of(cell): str(cell) for cell in cells if kind_of(cell)}.values())
    return f"{label} has kinds of event ({listed(kinds, 6)}), but all count the same" if kinds[1:] else None
