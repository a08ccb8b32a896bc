"""Tells lists of items from other text, and splits them."""

import ast
import json
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain

from dpmf._data.cells import is_missing, is_number, to_number
from dpmf._messages import Keyword, Message

OTHERWISE = Message("; if that is wrong, set ", Keyword("layout", "rows"))
_WITHIN_A_CELL = ",;| "
_QUOTED_OR_BARE = re.compile(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|[^\s,'"\[\]{}]+""")
_MOST_EVEN = 0.8  # with more lines of one length, it is a table with some broken rows
_FEWEST_SHARED = 0.1  # a user may well have the name of a film, but not one in ten


def are_lists(lists: Sequence[Sequence[str]], separator: str, is_named: bool = False) -> bool:
    """Whether these are users' items, and not rows of ratings made uneven by separators in their titles."""
    lengths = Counter(len(items) for items in lists if items)
    if not is_named and (len(lengths) < 3 or max(lengths.values()) > _MOST_EVEN * lengths.total()):
        return False
    items = list(chain.from_iterable(lists))
    if any(re.search(r"[:;|\t]|^[+-]?\d*[.,]\d+$|^\d{4}-\d\d-\d\d", item) for item in items):
        return False
    if not all(re.search(r"\d", item) for item in items):
        is_shared = is_named or len(set(items)) <= 0.8 * len(items)
        if separator == " " or not is_shared or any(map(is_number, items)):
            return False
    longer = [items for items in lists if len(items) > 1]

    def share_on_a_scale(at: int) -> float:
        return sum(is_number(items[at]) and abs(to_number(items[at])) <= 10 for items in longer) / len(longer)

    if is_named or not longer:
        return is_named
    # Small numbers after larger ones are ratings. Where all are small, so are the ids.
    are_in_pairs = all(length % 2 == 0 for length in lengths)
    return max(map(share_on_a_scale, (1, -1))) <= 0.9 or (share_on_a_scale(0) > 0.9 and not are_in_pairs)


def count_their_items(rows: Sequence[Sequence[str]]) -> bool:
    """As in CiteULike, whose lines have no user."""
    return len(set(map(len, rows))) > 2 and all(cells[0] == str(len(cells) - 1) for cells in rows)


def share_their_values(rows: Sequence[Sequence[str]], places: int) -> bool:
    """Whether the values in each of the first places also stand in others. The last place is all the rest."""
    columns = [
        [it for row in rows for it in row[at : at + 1 if at < places - 1 else None] if not is_missing(it)]
        for at in range(places)
    ]
    found = Counter(value for column in columns for value in {cell.strip() for cell in column})
    return all(
        sum(found[cell.strip()] > 1 for cell in column) > _FEWEST_SHARED * len(column) for column in columns
    )


def separator_within(cells: list[str]) -> str:
    return next(
        (mark for mark in _WITHIN_A_CELL if sum(mark in cell for cell in cells) > len(cells) / 4), " "
    )


def split_list(cell: str, within: str) -> list[str]:
    if within != "[":
        return filled_cells([item.strip() for item in cell.split(within)])
    if re.search(r"""['"]""", cell):
        return list(map(_unquoted, _QUOTED_OR_BARE.findall(cell)))
    inner = cell.strip().removeprefix("[").removesuffix("]")
    return split_list(
        inner, " " if re.fullmatch(r"[\d\s]*", inner) and (inner := " ".join(inner.split())) else ","
    )


def _unquoted(item: str) -> str:
    """As JSON or Python writes a string."""
    if item[0] not in "'\"":
        return "" if item in ("null", "None", "NaN") else item
    if "\\" not in item:
        return item[1:-1]
    with suppress(ValueError, SyntaxError):
        return str(json.loads(item) if item[0] == '"' else ast.literal_eval(item)).encode().decode()
    return item[1:-1]


def filled_cells(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell.strip()]
