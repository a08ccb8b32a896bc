"""Reads a user with all their items on one line, as a row for each item."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from itertools import chain, compress, count

import numpy as np
import pyarrow as pa

from dpmf._data.cells import is_number
from dpmf._data.column_names import is_list_name, usual_columns
from dpmf._messages import Message
from dpmf._reading.cells import TEXT, Column
from dpmf._reading.delimited import Text
from dpmf._reading.files import Bytes
from dpmf._reading.layouts.item_lists import (
    OTHERWISE,
    are_lists,
    count_their_items,
    filled_cells,
    separator_within,
    share_their_values,
    split_list,
)
from dpmf._reading.names import is_named_header
from dpmf._reading.separators import SEPARATORS, split_line
from dpmf._reading.source import IF_BASKETS, Source
from dpmf._reading.stream import Batch, Batches, LineOf, Stream, is_blank, numbered, repeated

Rows = list[list[str]]


def text_as_lists(file: Bytes, first_lines: list[str]) -> Stream | None:
    source, options = file.source, file.source.options
    if options.layout != "lists" and (options.layout or options.chosen_columns):
        return None
    text = Text(file, options.separator or _first_separator(first_lines))
    rows = [cells for line in first_lines if not is_blank(cells := split_line(line, text.separator))]
    if not (options.layout or _are_list_lines(rows, text.separator, source)):
        return None
    head = text.head()
    body = head[len(head) - len(_below_header([row.cells for row in head], source)) :]
    if not body:
        raise source.no_rows()

    def groups() -> Iterator[tuple[Rows, LineOf]]:
        for records in text.records(body[0].line):
            rows = list(text.rows(records))
            yield [row.cells for row in rows], numbered(source, np.array([row.line for row in rows]))

    return _one_item_a_row(groups, [row.cells for row in body], text.form, text.are_padded, True, source)


def cells_as_lists(stream: Stream) -> Stream | None:
    """For a table that came as cells, such as a sheet, with an item in each cell after the user's."""
    source, options = stream.source, stream.source.options
    is_asked = options.layout == "lists" and not is_named_header(stream.names, options)
    if len(stream.names) < 3 or not (
        is_asked or not (options.layout or options.chosen_columns or stream.header)
    ):
        return None
    rows = [cells for cells in stream.first_rows() if not is_blank(cells)]
    if not rows or not (is_asked or _are_list_lines(rows, ",", source)):
        return None

    def groups() -> Iterator[tuple[Rows, LineOf]]:
        return ((batch.rows(len(stream.names)), batch.line_of) for batch in stream.batches(None))

    return _one_item_a_row(groups, rows, stream.form, stream.are_padded, stream.is_escaped, source)


def _one_item_a_row(
    groups: Callable[[], Iterator[tuple[Rows, LineOf]]],
    first_rows: Rows,
    form: str,
    are_padded: Callable[[list[str]], list[bool]],
    is_escaped: bool,
    source: Source,
) -> Stream:
    filled = list(map(filled_cells, first_rows))
    has_counts, are_rated = count_their_items(filled), _are_rated(filled)
    ending = ":" if all(cells[0].endswith(":") for cells in first_rows) else ""
    if has_counts:
        source.note("each line starts with the count of its items, so the users are numbered from 1")
    if source.options.layout is None:
        source.note(Message("read each line as a user and all their items", OTHERWISE, "; ", IF_BASKETS))
    elif not has_counts and _start_with_items(filled):
        source.note(
            Message("took the first value of each line as a user, but many are items too; ", IF_BASKETS)
        )

    def batches(wanted: Collection[int] | None) -> Batches:
        numbers = map(str, count(1))
        for all_rows, line_of in groups():
            is_filled = np.array([not is_blank(cells) for cells in all_rows])
            rows = list(compress(all_rows, is_filled))
            # A user with no item keeps a row, so that it is counted among those left out.
            lists = [
                (_rated_items(cells) if are_rated else filled_cells(cells[1:])) or [""] for cells in rows
            ]
            lengths = np.array(list(map(len, lists)), np.intp)
            users = [next(numbers) if has_counts else cells[0].removesuffix(ending) for cells in rows]
            items = list(chain.from_iterable(lists))
            texts = [[item.partition(":")[at] for item in items] for at in (0, 2)] if are_rated else [items]
            owners = Column.of(pa.array(users, TEXT)).take(np.arange(len(rows)).repeat(lengths))
            columns = [owners, *(pa.array(cells, TEXT) for cells in texts)]
            yield Batch.of(columns, repeated(repeated(line_of, is_filled), lengths))

    names = ["user", "item", "rating"] if are_rated else ["user", "item"]
    return Stream(
        source,
        f"lists of items, as {form}",
        names,
        0,
        batches,
        are_padded,
        "lists",
        not has_counts,
        is_escaped=is_escaped,
    )


def _are_list_lines(filled: Rows, separator: str, source: Source) -> bool:
    if not filled or any(_is_of_a_table(cells, source) for cells in filled):
        return False
    rows = _below_header([filled_cells(cells) for cells in filled], source)
    users, lists = [cells[0] for cells in rows], [cells[1:] for cells in rows]
    within = separator
    if count_their_items(rows) or (len(set(users)) == len(users) and _are_rated(rows)):
        return True
    if all(len(items) == 1 for items in lists):
        within = separator_within([items[0] for items in lists])
        lists = [split_list(items[0], within) for items in lists]
    return len(set(users)) == len(users) and are_lists(lists, within)


def _start_with_items(rows: Rows) -> bool:
    """The numbers of users and of items overlap anyway, so numbers count only if they start several lines."""
    firsts = [cells[0] for cells in rows if cells]
    may_be_users = all(map(is_number, firsts)) and len(set(firsts)) == len(firsts)
    return not may_be_users and share_their_values(rows, places=2)


def _are_rated(rows: Rows) -> bool:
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


def _below_header(rows: Rows, source: Source) -> Rows:
    has_header = source.options.header
    if has_header is None:
        has_header = bool(rows and usual_columns(rows[0][:1], "user"))
    return rows[1:] if has_header else rows
