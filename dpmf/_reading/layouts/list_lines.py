"""Reads a user with all their items on one line, as a row for each item."""

import re
from collections import Counter
from collections.abc import Callable, Collection
from contextlib import closing
from functools import partial
from itertools import chain, count

import numpy as np
import pyarrow as pa

from dpmf._data.cells import is_number
from dpmf._data.column_names import is_list_name, usual_columns
from dpmf._reading.delimited import Text
from dpmf._reading.layouts.item_lists import (
    OTHERWISE,
    are_lists,
    as_texts,
    filled_cells,
    separator_within,
    split_list,
)
from dpmf._reading.layouts.matrix import NUMBERED
from dpmf._reading.names import is_named_header
from dpmf._reading.scanning import Batch, Batches, Stream
from dpmf._reading.separators import SEPARATORS, split_line
from dpmf._reading.source import Source
from dpmf._reading.table import Column, Positions, Row, is_blank

AS_LISTS = f"read each line as a user and all their items; {OTHERWISE}"


def separator_of_lists(lines: list[str], source: Source) -> str | None:
    """What follows the user, if these first lines are lists."""
    options = source.options
    if options.layout != "lists" and (options.layout or options.chosen_columns):
        return None
    separator = options.separator or _first_separator(lines)
    if options.layout == "lists":
        return separator
    filled = [cells for line in lines if not is_blank(cells := split_line(line, separator))]
    return separator if _are_list_lines(filled, separator, source) else None


def rows_are_lists(header: Row | None, first_rows: Callable[[], list[list[str]]], source: Source) -> bool:
    """For a table that came as cells, such as a sheet, with an item in each cell after the user's."""
    options = source.options
    if options.layout == "lists":
        return not (header and is_named_header(header.cells, options))
    if options.layout or options.chosen_columns or header:
        return False
    rows = [cells for cells in first_rows() if not is_blank(cells)]
    filled = [filled_cells(cells) for cells in rows]
    return _are_list_lines(rows, ",", source) and not (_count_their_items(filled) or _are_rated(filled))


def _are_list_lines(filled: list[list[str]], separator: str, source: Source) -> bool:
    if not filled or any(_is_of_a_table(cells, source) for cells in filled):
        return False
    rows = _below_header([filled_cells(cells) for cells in filled], source)
    users, lists = [cells[0] for cells in rows], [cells[1:] for cells in rows]
    within = separator
    if _count_their_items(rows) or (len(set(users)) == len(users) and _are_rated(rows)):
        return True
    if all(len(items) == 1 for items in lists):
        within = separator_within([items[0] for items in lists])
        lists = [split_list(items[0], within) for items in lists]
    return len(set(users)) == len(users) and are_lists(lists, within)


def lists_stream(text: Text) -> Stream:
    source, head = text.file.source, text.head()
    body = head[len(head) - len(_below_header([row.cells for row in head], source)) :]
    if not body:
        raise source.no_rows()
    first_rows = [filled_cells(row.cells) for row in body]
    has_counts, are_rated = _count_their_items(first_rows), _are_rated(first_rows)
    if has_counts:
        source.note(f"each line starts with the count of its items, so the users are {NUMBERED}")
    if source.options.layout is None:
        source.note(AS_LISTS)
    ending = ":" if all(row.cells[0].endswith(":") for row in body) else ""

    def batches(kept: Collection[int]) -> Batches:
        numbers = map(str, count(1))
        with closing(text.blocks(body[0].line)) as blocks:
            for block in blocks:
                rows = [row for row in text.standard(block).rows(source) if not is_blank(row.cells)]
                # A user with no item keeps a row, so that it is counted among those left out.
                lists = [
                    (_rated_items(row.cells) if are_rated else filled_cells(row.cells[1:])) or [""]
                    for row in rows
                ]
                lengths = np.array([len(items) for items in lists], dtype=np.intp)
                ids = [next(numbers) if has_counts else row.cells[0].removesuffix(ending) for row in rows]
                users, items = Column.encode(as_texts(ids)), list(chain.from_iterable(lists))
                columns = [
                    Column(users.texts, users.codes.repeat(lengths)).as_dictionary(),
                    *(_items_and_ratings(items) if are_rated else [as_texts(items)]),
                ]
                yield Batch(
                    columns, partial(_owner, np.cumsum(lengths), np.array([row.line for row in rows]))
                )

    names = ["user", "item", "rating"] if are_rated else ["user", "item"]
    return Stream(f"lists of items, as {text.form}", Row(0, names), len(names), batches, text.are_unquoted)


def _count_their_items(rows: list[list[str]]) -> bool:
    """As in CiteULike, whose lines have no user."""
    return len(set(map(len, rows))) > 2 and all(cells[0] == str(len(cells) - 1) for cells in rows)


def _are_rated(rows: list[list[str]]) -> bool:
    """As in `7 31:5 205:3`. The items differ, which the kinds in ids such as `movie:31` do not."""
    pairs = [[cell.partition(":") for cell in _rated_items(cells)] for cells in rows]
    return len(set(map(len, filter(None, pairs)))) > 1 and all(
        all(item and is_number(rating) for item, _, rating in line)
        and len({item for item, _, _ in line}) == len(line)
        for line in pairs
    )


def _rated_items(cells: list[str]) -> list[str]:
    """Each in a cell of its own, or several in one."""
    return filled_cells(re.split(r"(?<=\d)[ ,;|]+(?=[^\s,;|]+:)|\t", "\t".join(map(str.strip, cells[1:]))))


def _items_and_ratings(cells: list[str]) -> list[pa.Array]:
    pairs = [cell.partition(":") for cell in cells]
    return [as_texts([pair[at] for pair in pairs]) for at in (0, 2)]


def _is_of_a_table(cells: list[str], source: Source) -> bool:
    """Whether the row has a gap, or is a header for one item a row."""
    filled = len(filled_cells(cells))
    is_header = is_named_header(cells, source.options) and not any(map(is_list_name, cells))
    return is_header or not is_blank(cells[filled:])


def _first_separator(lines: list[str]) -> str:
    """A space counts only after a number, or where there is no other."""
    marks = "|".join(re.escape(mark) for mark in SEPARATORS if mark != " ")
    found = (re.match(rf'\s*(?:\d+:?( ) *\w|(?:"[^"]*")?.*?({marks}))', line) for line in lines)
    counts = Counter((match[1] or match[2]) if match else " " for match in found)
    return max(counts, key=lambda mark: (mark != " " and counts[mark] > counts[" "] / 3, counts[mark]))


def _below_header(rows: list[list[str]], source: Source) -> list[list[str]]:
    has_header = source.options.header
    if has_header is None:
        has_header = bool(rows and usual_columns(rows[0][:1], "user"))
    return rows[1:] if has_header else rows


def _owner(ends: Positions, lines: Positions, row: int) -> int:
    return int(lines[np.searchsorted(ends, row, side="right")])
