"""Turns a cell with a list of items into a row for each item."""

import re
from dataclasses import replace
from functools import cache
from itertools import chain

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from dpmf._data.column_names import is_list_name
from dpmf._reading.layouts.item_lists import OTHERWISE, are_lists, as_texts, separator_within, split_list
from dpmf._reading.limits import ROW_BYTES
from dpmf._reading.source import Source
from dpmf._reading.table import Column, Positions, Table


def with_one_item_a_row(table: Table, roles: dict[str, int], source: Source) -> Table:
    """Where the items' cells hold lists, the other columns are repeated for each item, or split alike."""
    within = _separator_of_cells(table, roles, source)
    if within is None:
        return table

    @cache
    def split(index: int) -> tuple[list[list[str]], NDArray[np.intp]]:
        texts = table.column(index).texts
        source.reserve(16 * texts.nbytes)
        lists = [split_list(text, within) or [""] for text in texts.to_pylist()]
        return lists, np.array([len(items) for items in lists], dtype=np.intp)

    lengths = table.column(roles["item"]).by_row(split(roles["item"])[1])
    beside = [index for role, index in roles.items() if role not in ("user", "item") and within == "["]
    parallel = [index for index in beside if table.cell(index, 0).lstrip().startswith("[")]
    for index in parallel:
        if (differs := table.column(index).by_row(split(index)[1]) != lengths).any():
            cause = f"the lists in {table.label(roles['item'])} and {table.label(index)} differ in length"
            raise source.error(f"{cause}; give each item one value", table.line_of(int(differs.argmax())))
    ends = np.cumsum(lengths)
    source.reserve((ROW_BYTES + 4 * len(roles)) * int(ends[-1]))
    if source.options.layout is None:
        source.note(f"read each cell of {table.label(roles['item'])} as a list of items; {OTHERWISE}")

    @cache
    def column(index: int) -> Column:
        cells = table.column(index)
        if index != roles["item"] and index not in parallel:
            return Column(cells.texts, cells.codes.repeat(lengths))
        lists, sizes = split(index)
        items = Column.encode(as_texts(list(chain.from_iterable(lists))))
        shifts = cells.by_row(np.cumsum(sizes)) - ends
        return Column(items.texts, items.codes[np.arange(ends[-1]) + shifts.repeat(lengths)])

    def read_cells(index: int, rows: Positions) -> pa.Array:
        owners, places = np.unique(np.searchsorted(ends, rows, side="right"), return_inverse=True)
        return table.cells(index, owners).take(places)

    return replace(
        table,
        length=int(ends[-1]),
        column=column,
        line_of=lambda row: table.line_of(int(np.searchsorted(ends, row, side="right"))),
        read_cells=read_cells,
    )


def _separator_of_cells(table: Table, roles: dict[str, int], source: Source) -> str | None:
    """What stands between the items in a cell: "[" for lists in brackets, and None for no lists."""
    layout, texts = source.options.layout, [text.strip() for text in table.sample(roles["item"])]
    texts = list(filter(None, texts))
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
    is_named = table.header is not None and is_list_name(table.header.cells[roles["item"]])
    if layout:  # but the items of a line that has been split already may well hold commas and spaces
        return within if has_row_a_user or is_named or table.layout != "lists" else None
    lists = [split_list(text, within) for text in texts]
    is_tight = not any(" " in item or not item for text in texts for item in text.split(within))
    return (
        within if (has_row_a_user or is_named) and is_tight and are_lists(lists, within, is_named) else None
    )
