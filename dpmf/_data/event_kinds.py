"""A column that says what kind of event each row is, such as a view, a purchase or a refund."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

from dpmf._data.column_names import may_name_feedback, plain
from dpmf._data.columns import Columns
from dpmf._wording import listed

_MOST_KINDS = 100
_EVENTS = "(user)?(event|action|behaviou?r|interaction|activity|transaction|feedback|engagement|verb|signal)"
_NAME_OF_CODES = f"{_EVENTS}(type|kind|name|category|code|typeid)"  # under it even numbers are kinds
_NAME = f"{_NAME_OF_CODES}|{_EVENTS}s?|aktion|ereignis|evento|acci.n|(order|line)(type|status)"
_LOOSE_NAME = "type|kind|typ|tipo|status"  # beside ratings it is more likely the item's
_DEEDS = re.compile(
    r"^pv$|(?<!re)(?<!er)view|click|cart\b|basket|purchas|\bbuy|bought|order|transaction|checkout|\bsale|refund"
    r"|return|cancel|impression|\bfav|wishlist|\bplay(ed)?$|\bskip"
)


def is_kind_name(name: str) -> bool:
    return bool(re.fullmatch(_NAME, plain(name)))


def kind_of(cell: object) -> str:
    return str(cell).strip().casefold()


def find_kinds(
    columns: Columns, free: Sequence[int], known: Collection[str], has_ratings: bool
) -> int | None:
    """By its name, else by its words, else by a loose name. With `known` kinds, it has to hold one."""
    names = {index: plain(columns.names[index]) for index in free}
    named = [index for index in free if is_kind_name(names[index])]
    loose = [index for index in free if re.fullmatch(_LOOSE_NAME, names[index])]
    others = [
        index
        for index in (loose if has_ratings else free)
        if not names[index] or may_name_feedback(columns.names[index]) or re.match(_EVENTS, names[index])
        if columns.kind(index) in "OUT" and not columns.content(index).is_numeric
    ]

    def kinds_in(index: int) -> list[str]:
        return [kind_of(value) for value in columns.content(index).values]

    def has_few(index: int) -> bool:
        content, may_be_codes = columns.content(index), re.fullmatch(_NAME_OF_CODES, names[index])
        is_rating = content.holds_verdicts or (content.is_numeric and not may_be_codes)
        return 0 < len(set(kinds_in(index))) <= _MOST_KINDS and not is_rating

    def has_deeds(index: int) -> bool:
        deeds = [bool(_DEEDS.search(kind)) for kind in kinds_in(index)]
        return 2 * sum(deeds) > len(deeds) or columns.content(index).has_dislikes

    if known:
        return next((at for at in [*named, *others] if not set(known).isdisjoint(kinds_in(at))), None)
    return next(filter(has_few, [*named, *filter(has_deeds, others), *loose * (not has_ratings)]), None)


def remark_on_kinds(label: str, cells: Collection[object]) -> str | None:
    """`cells` are the column's distinct ones."""
    kinds = sorted({kind_of(cell): str(cell) for cell in cells if kind_of(cell)}.values())
    return f"{label} has kinds of event ({listed(kinds, 6)}), but all count the same" if kinds[1:] else None
