"""Reads a user with all their items on one line, as a row for each item."""

import re
from collections import Counter
from collections.abc import Collection
from contextlib import closing
from functools import partial
from itertools import chain

import numpy as np
import pyarrow as pa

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
from dpmf._reading.names import is_named_header
from dpmf._reading.scanning import Batch, Batches, Stream
from dpmf._reading.separators import SEPARATORS, split_line
from dpmf._reading.source import Source
from dpmf._reading.table import Column, Positions, Row, is_blank


def separator_of_lists(lines: list[str], source: Source) -> str | None:
    """What follows the user, if these first lines are lists."""
    options = source.options
    if options.layout != "lists" and (options.layout or options.chosen_columns):
        return None
    separator = options.separator or _first_separator(lines)
    if options.layout == "lists":
        return separator
    filled = [cells for line in lines if not is_blank(cells := split_line(line, separator))]
    if not filled or any(_is_of_a_table(cells, source) for cells in filled):
        return None
    rows = _below_header([filled_cells(cells) for cells in filled], source)
    users, lists = [cells[0] for cells in rows], [cells[1:] for cells in rows]
    within = separator
    if all(len(items) == 1 for items in lists):
        within = separator_within([items[0] for items in lists])
        lists = [split_list(items[0], within) for items in lists]
    return separator if len(set(users)) == len(users) and are_lists(lists, within) else None


def lists_stream(text: Text) -> Stream:
    source, head = text.file.source, text.head()
    body = head[len(head) - len(_below_header([row.cells for row in head], source)) :]
    if not body:
        raise source.error("there are no rows of data")
    if source.options.layout is None:
        source.note(f"read each line as a user and all their items; {OTHERWISE}")
    ending = ":" if all(row.cells[0].endswith(":") for row in body) else ""

    def batches(kept: Collection[int]) -> Batches:
        with closing(text.blocks(body[0].line)) as blocks:
            for block in blocks:
                rows = [row for row in text.standard(block).rows(source) if not is_blank(row.cells)]
                # A user with no item keeps a row, so that it is counted among those left out.
                lists = [filled_cells(row.cells[1:]) or [""] for row in rows]
                lengths = np.array([len(items) for items in lists], dtype=np.intp)
                users = Column.encode(as_texts([row.cells[0].removesuffix(ending) for row in rows]))
                columns = [
                    pa.DictionaryArray.from_arrays(users.codes.repeat(lengths), users.texts),
                    as_texts(list(chain.from_iterable(lists))),
                ]
                yield Batch(
                    columns, partial(_owner, np.cumsum(lengths), np.array([row.line for row in rows]))
                )

    return Stream(f"lists of items, as {text.form}", Row(0, ["user", "item"]), 2, batches, text.are_unquoted)


def _is_of_a_table(cells: list[str], source: Source) -> bool:
    """Whether the row has a gap, or is a header for one item a row."""
    count = len(filled_cells(cells))
    is_header = is_named_header(cells, source.options) and not any(map(is_list_name, cells))
    return is_header or not is_blank(cells[count:])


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
