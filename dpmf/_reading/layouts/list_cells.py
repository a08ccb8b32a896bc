"""Turns a cell with a list of items into a row for each item."""

import re
from itertools import chain

import numpy as np
import pyarrow as pa

from dpmf._data.column_names import is_list_name
from dpmf._data.content import Content
from dpmf._messages import Message
from dpmf._reading.cells import TEXT, Column, Positions
from dpmf._reading.layouts.item_lists import OTHERWISE, are_lists, separator_within, split_list
from dpmf._reading.stream import LineOf, repeated
from dpmf._reading.table import ROW_BYTES, Table

_LIST_GROWTH = 16  # the bytes of memory that a byte of a cell takes once it is split


def one_item_a_row(table: Table, roles: dict[str, int]) -> tuple[dict[str, Column], LineOf]:
    """Each role's column. Where the items' cells hold lists, the others are repeated, or split alike."""
    source, columns = table.stream.source, {role: table.column(index) for role, index in roles.items()}
    if (within := separator_of_cells(table, roles)) is None:
        return columns, table.line_of

    def split(cells: Column) -> tuple[Column, Positions]:
        source.require_memory(_LIST_GROWTH * cells.texts.nbytes)
        lists = [split_list(text, within) or [""] for text in cells.texts.to_pylist()]
        sizes = np.array(list(map(len, lists)), np.intp)
        lengths = cells.by_row(sizes)
        source.require_memory(2 * ROW_BYTES * int(lengths.sum()))
        shifts = cells.by_row(np.cumsum(sizes)) - np.cumsum(lengths)
        items = Column.of(pa.array(chain.from_iterable(lists), TEXT))
        return items.take(np.arange(lengths.sum()) + shifts.repeat(lengths)), lengths

    label = table.label(roles["item"])
    items, lengths = split(columns["item"])
    for role, cells in columns.items():
        if role == "item":
            columns[role] = items
        elif role != "user" and within == "[" and cells.text(0).lstrip().startswith("["):
            columns[role], own_lengths = split(cells)
            if (differs := own_lengths != lengths).any():
                cause = f"the lists in {label} and {table.label(roles[role])} differ in length"
                raise source.error(f"{cause}; give each item one value", table.line_of(int(differs.argmax())))
        else:
            columns[role] = Column(cells.texts, cells.codes.repeat(lengths))
    if source.options.layout is None:
        source.note(Message(f"read each cell of {label} as a list of items", OTHERWISE))
    return columns, repeated(table.line_of, lengths)


def separator_of_cells(table: Table, roles: dict[str, int]) -> str | None:
    """What stands between the items in a cell: "[" for lists in brackets, and None for no lists."""
    layout = table.stream.source.options.layout
    texts = Content.of(table.sample(roles["item"]).to_pylist()).values
    if layout not in (None, "lists") or not texts:
        return None
    if all(re.fullmatch(r"(?s)\[.*\]", text) for text in texts):
        is_listed = any(len(split_list(text, "[")) != 1 for text in texts)
        if layout or is_listed or all(re.fullmatch(r"""\[(\d+|'.*'|".*")\]""", text) for text in texts):
            return "["
    within = separator_within(texts)
    if not any(within in text for text in texts) or (layout is None and {"rating", "weight"} & roles.keys()):
        return None
    has_row_a_user = len(table.column(roles["user"]).texts) == table.length
    is_named = is_list_name(table.stream.names[roles["item"]])
    if layout:  # but the items of a line that has been split already may well hold commas and spaces
        return within if has_row_a_user or is_named or table.stream.layout != "lists" else None
    lists = [split_list(text, within) for text in texts]
    is_tight = not any(" " in item or not item for text in texts for item in text.split(within))
    return (
        within if (has_row_a_user or is_named) and is_tight and are_lists(lists, within, is_named) else None
    )
