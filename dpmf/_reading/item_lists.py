"""Reads a user with all their items on one line, or in one cell, as a row for each item."""

import ast
import json
import re
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import cache, partial
from itertools import chain

import numpy as np
import pyarrow as pa

from dpmf._data.cells import is_number, to_number
from dpmf._data.column_names import is_list_name, usual_columns
from dpmf._reading.delimited import Text
from dpmf._reading.limits import ROW_BYTES
from dpmf._reading.names import is_named_header, named_roles
from dpmf._reading.scanning import Batch, Batches, Stream
from dpmf._reading.separators import SEPARATORS, split_line
from dpmf._reading.source import Source
from dpmf._reading.table import Column, Positions, Row, Table, is_blank

_OTHERWISE = 'if that is wrong, set layout="rows"'
_WITHIN_A_CELL = ",;| "
_QUOTED_OR_BARE = re.compile(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|[^\s,'"\[\]{}]+""")
_MOST_EVEN = 0.8  # with more lines of one length, it is a table with some broken rows


def separator_of_lists(lines: list[str], source: Source) -> str | None:
    """What follows the user, if these first lines are lists."""
    options = source.options
    if options.layout != "lists" and (options.layout or options.chosen_columns):
        return None
    separator = options.separator or _first_separator(lines)
    if options.layout == "lists":
        return separator
    every_row = [cells for line in lines if (cells := _filled(split_line(line, separator)))]
    rows = _below_header(every_row, source)
    if any("rating" in named_roles(cells, options) for cells in every_row[:1]) or any(
        is_named_header(cells, options) for cells in rows
    ):
        return None
    users, lists = [cells[0] for cells in rows], [cells[1:] for cells in rows]
    within = separator
    if all(len(items) == 1 for items in lists):
        within = _separator_within([items[0] for items in lists])
        lists = [_split(items[0], within) for items in lists]
    return separator if len(set(users)) == len(users) and _are_lists(lists, within) else None


def lists_stream(text: Text) -> Stream:
    source, head = text.file.source, text.head()
    body = head[len(head) - len(_below_header([row.cells for row in head], source)) :]
    if not body:
        raise source.error("there are no rows of data")
    if source.options.layout is None:
        source.note(f"read each line as a user and all their items; {_OTHERWISE}")
    ending = ":" if all(row.cells[0].endswith(":") for row in body) else ""

    def batches(kept: Collection[int]) -> Batches:
        with closing(text.blocks(body[0].line)) as blocks:
            for block in blocks:
                rows = [row for row in text.standard(block).rows(source) if not is_blank(row.cells)]
                # A user with no item keeps a row, so that it is counted among those left out.
                lists = [_filled(row.cells[1:]) or [""] for row in rows]
                lengths = np.array([len(items) for items in lists], dtype=np.intp)
                users = Column.encode(_strings([row.cells[0].removesuffix(ending) for row in rows]))
                columns = [
                    pa.DictionaryArray.from_arrays(users.codes.repeat(lengths), users.texts),
                    _strings(list(chain.from_iterable(lists))),
                ]
                yield Batch(
                    columns, partial(_owner, np.cumsum(lengths), np.array([row.line for row in rows]))
                )

    return Stream(f"lists of items, as {text.form}", Row(0, ["user", "item"]), 2, batches, text.are_unquoted)


def with_one_item_a_row(table: Table, roles: dict[str, int], source: Source) -> Table:
    """Where the items' cells hold lists, the other columns are repeated for each item."""
    within = _separator_of_cells(table, roles, source)
    if within is None:
        return table
    cells = table.column(roles["item"])
    source.reserve(16 * cells.texts.nbytes)
    lists = [_split(text, within) or [""] for text in cells.texts.to_pylist()]
    sizes = np.array([len(items) for items in lists], dtype=np.intp)
    lengths = cells.by_row(sizes)
    ends = np.cumsum(lengths)
    source.reserve((ROW_BYTES + 4 * len(roles)) * int(ends[-1]))
    if source.options.layout is None:
        source.note(f"read each cell of {table.label(roles['item'])} as a list of items; {_OTHERWISE}")

    @cache
    def column(index: int) -> Column:
        if index != roles["item"]:
            return Column(table.column(index).texts, table.column(index).codes.repeat(lengths))
        items = Column.encode(_strings(list(chain.from_iterable(lists))))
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
        is_listed = any(len(_split(text, "[")) != 1 for text in texts)
        if layout or is_listed or all(re.fullmatch(r"""\[(\d+|'.*'|".*")\]""", text) for text in texts):
            return "["
    within = _separator_within(texts)
    if not any(within in text for text in texts) or (layout is None and {"rating", "weight"} & roles.keys()):
        return None
    has_row_a_user = len(table.column(roles["user"]).texts) == table.length
    is_named = table.header is not None and is_list_name(table.header.cells[roles["item"]])
    if layout:  # but the items of a line that has been split already may well hold commas and spaces
        return within if has_row_a_user or is_named or table.layout != "lists" else None
    lists = [_split(text, within) for text in texts]
    is_tight = not any(" " in item or not item for text in texts for item in text.split(within))
    return (
        within if (has_row_a_user or is_named) and is_tight and _are_lists(lists, within, is_named) else None
    )


def _are_lists(lists: Sequence[Sequence[str]], separator: str, is_named: bool = False) -> bool:
    """And not rows of ratings, made uneven by separators within their titles."""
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
    return is_named or not any(
        sum(is_number(items[at]) and abs(to_number(items[at])) <= 10 for items in longer) > 0.9 * len(longer)
        for at in (1, -1)
    )


def _first_separator(lines: list[str]) -> str:
    """A space counts only after a number, or where there is no other."""
    marks = "|".join(re.escape(mark) for mark in SEPARATORS if mark != " ")
    found = (re.match(rf'\s*(?:\d+:?( ) *\w|(?:"[^"]*")?.*?({marks}))', line) for line in lines)
    counts = Counter((match[1] or match[2]) if match else " " for match in found)
    return max(counts, key=lambda mark: (mark != " " and counts[mark] > counts[" "] / 3, counts[mark]))


def _separator_within(cells: list[str]) -> str:
    return next(
        (mark for mark in _WITHIN_A_CELL if sum(mark in cell for cell in cells) > len(cells) / 4), " "
    )


def _split(cell: str, within: str) -> list[str]:
    if within != "[":
        return _filled([item.strip() for item in cell.split(within)])
    if re.search(r"""['"]""", cell):
        return list(map(_unquoted, _QUOTED_OR_BARE.findall(cell)))
    inner = cell.strip().removeprefix("[").removesuffix("]")
    return _split(
        inner, " " if re.fullmatch(r"[\d\s]*", inner) and (inner := " ".join(inner.split())) else ","
    )


def _unquoted(item: str) -> str:
    """As JSON or Python writes a string."""
    if item[0] not in "'\"":
        return "" if item in ("null", "None") else item
    with suppress(ValueError, SyntaxError):
        return str(json.loads(item) if item[0] == '"' else ast.literal_eval(item)).encode().decode()
    return item[1:-1]


def _below_header(rows: list[list[str]], source: Source) -> list[list[str]]:
    has_header = source.options.header
    if has_header is None:
        has_header = bool(rows and usual_columns(rows[0][:1], "user"))
    return rows[1:] if has_header else rows


def _filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell.strip()]


def _strings(texts: list[str]) -> pa.Array:
    return pa.array(texts, pa.large_string())


def _owner(ends: Positions, lines: Positions, row: int) -> int:
    return int(lines[np.searchsorted(ends, row, side="right")])
