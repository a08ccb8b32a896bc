"""Reads lines of items with no user, as a row for each item. Each line is a user, numbered from 1."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np
import pyarrow as pa

from dpmf._data.cells import is_number, verdict
from dpmf._data.column_names import plain, usual_columns
from dpmf._messages import Keyword, Message
from dpmf._reading.cells import TEXT
from dpmf._reading.delimited import Text
from dpmf._reading.files import Bytes
from dpmf._reading.header import TableStart, is_comment, skip_title
from dpmf._reading.layouts.item_lists import (
    are_lists,
    count_their_items,
    filled_cells,
    share_their_values,
    split_list,
)
from dpmf._reading.names import is_named_header, named_roles
from dpmf._reading.separators import SEPARATORS
from dpmf._reading.source import IF_BASKETS, Source
from dpmf._reading.stream import HEAD_ROWS, Batch, Batches, Row, Stream, is_blank, numbered
from dpmf._wording import listed, quoted

_MARKS = [mark for mark in SEPARATORS if mark != " "]
_NUMBERED = re.compile(r"(\D*?)[\W_]*(\d{1,5})")
_ITEMS = re.compile(r"(item|product|sku)(id|list|name|set)?s?")
_METADATA = ("@CONVERTED_FROM", "@ITEM=", "sep=", "```")  # SPMF's, Excel's and Markdown's
_SPMF_ENDS = ("-1", "-2")  # of a set of items, and of a sequence of such sets
_MOST_TITLE_ROWS = 10


def basket_separator(lines: list[str]) -> str:
    """Names hold spaces, so a space separates only where hardly any line has another mark."""
    lines = [line for line in lines if not _is_remark([line])]
    for texts in ([re.sub(r'"[^"]*"', "", line) for line in lines], lines):
        counts = {mark: sum(mark in text for text in texts) for mark in _MARKS}
        if 10 * max(counts.values()) > len(lines):
            return max(counts, key=counts.__getitem__)
    return " "


def text_as_baskets(file: Bytes, separator: str) -> Stream:
    text, is_guess = Text(file, separator), separator == " " and not file.source.options.separator

    def groups() -> Iterator[list[Row]]:
        for records in text.records():
            rows = [row for row in text.rows(records) if not (is_blank(row.cells) or _is_remark(row.cells))]
            if is_guess and any(mark.encode() in records.block.data for mark in _MARKS):
                _require_no_marks(rows, file.source)
            yield rows

    return replace(as_baskets(groups, text.form, text.are_padded, file.source), is_escaped=True)


def whole_sheet(head: list[Row], source: Source) -> TableStart:
    """No row of a sheet of baskets is passed over before `as_baskets` has seen it."""
    if not head:
        raise source.no_rows("the file is empty")
    return TableStart([""] * len(head[0].cells), None, head[0].line)


def cells_as_baskets(stream: Stream) -> Stream:
    def groups() -> Iterator[list[Row]]:
        for batch in stream.batches(None):
            yield [Row(batch.line_of(at).number, it) for at, it in enumerate(batch.rows(len(stream.names)))]

    return as_baskets(groups, stream.form, stream.are_padded, stream.source, stream.header)


def as_baskets(
    groups: Callable[[], Iterator[list[Row]]],
    form: str,
    are_padded: Callable[[list[str]], list[bool]],
    source: Source,
    header: Row | None = None,
) -> Stream:
    """`header` is given where the format keeps it apart from the rows."""
    head = list(islice((row for rows in groups() for row in rows if not is_blank(row.cells)), HEAD_ROWS))
    if header is None:
        header, head = _find_header(head, source)
    if not head:
        raise source.no_rows()
    items_of = _item_reader(header, [row.cells for row in head], source)
    first_line, names = head[0].line, header.cells if header else None

    def batches(wanted: Collection[int] | None) -> Batches:
        count = 0
        for rows in groups():
            found = ((line, items_of(it)) for line, it in rows if line >= first_line and it != names)
            if filled := [(line, items) for line, items in found if items]:
                lines, baskets = zip(*filled, strict=True)
                lengths = list(map(len, baskets))
                users = pa.array(count + 1 + np.arange(len(baskets)).repeat(lengths))
                line_of = numbered(source, np.array(lines, np.uint32).repeat(lengths))
                yield Batch.of([users, pa.array(chain.from_iterable(baskets), TEXT)], line_of)
                count += len(baskets)

    return Stream(source, f"baskets, as {form}", ["user", "item"], 0, batches, are_padded, "baskets", False)


def refuse_baskets(first_rows: Callable[[], list[list[str]]], source: Source) -> None:
    """Read as a table, baskets would give their first items as users and lose most of the others."""
    options = source.options
    if options.layout or options.chosen_columns:
        return
    rows = [cells for cells in first_rows() if not is_blank(cells)]
    if not rows or not (_heads_items_alone(rows[0]) or _are_baskets(rows, source)):
        return
    cause = f"the lines, such as {listed(filled_cells(rows[-1]), limit=4)}, seem to hold items alone; "
    otherwise = Message("; if the first value is a user, set ", Keyword("layout", "lists"))
    raise source.error(Message(cause, IF_BASKETS, otherwise, " or ", Keyword("layout", "rows")))


def _heads_items_alone(cells: list[str]) -> bool:
    """As `Item 1,Item 2` does, also after the count `Item(s)`."""
    stems = [re.sub(r"\d+$", "", cell.strip()) for cell in cells]
    return bool(_numbered_columns(cells)) and all(usual_columns([stem], "item") for stem in stems)


def _are_baskets(rows: list[list[str]], source: Source) -> bool:
    rows = rows[1:] if _numbered_columns(rows[0]) else rows
    baskets = list(map(filled_cells, rows))
    has_gaps = any(not is_blank(cells[len(items) :]) for cells, items in zip(rows, baskets, strict=True))
    if has_gaps or not share_their_values(baskets, places=3):
        return False
    if any(is_named_header(cells, source.options) for cells in baskets):
        return False
    # The numbers of users, items and ratings overlap as well, so numbers must also come in uneven lines.
    has_numbers = any(is_number(item) for items in baskets for item in items)
    return not has_numbers or are_lists([items[1:] for items in baskets], ",")


def _find_header(head: list[Row], source: Source) -> tuple[Row | None, list[Row]]:
    """With the rows of baskets below it."""
    if source.options.header is False:
        return None, head
    for at, row in enumerate(head[:_MOST_TITLE_ROWS]):
        if _is_header(row, head, source):
            skip_title(head[:at], source)
            if source.options.header is None and not any("item" in name.lower() for name in row.cells):
                remark = f"took {listed(row.cells, limit=4)} for a header; if it is a basket, set "
                source.note(Message(remark, Keyword("header", False)), row.line, topic="header")
            return row, head[at + 1 :]
    if source.options.header and head:
        return head[0], head[1:]
    # Only above numbers can a title be told from a basket.
    worded = [row for row in head if not all(map(is_number, filled_cells(row.cells)))]
    if 2 * len(worded) < len(head) and worded == head[: len(worded)]:
        skip_title(worded, source)
        return None, head[len(worded) :]
    counts = Counter(item for row in head for item in set(filled_cells(row.cells)))
    is_alone = [all(counts[item] < 2 for item in row.cells) for row in head]
    if 10 * sum(is_alone) < len(head) and is_alone[0]:
        first = listed(filled_cells(head[0].cells), limit=4)
        remark = f"took {first} for a basket; if it is a title or a header, set "
        source.note(Message(remark, Keyword("header", True)), head[0].line, topic="first basket")
    return None, head


def _is_header(row: Row, head: list[Row], source: Source) -> bool:
    """Items may be called `item1` or `product` too, but then other lines have their like."""
    names, others = row.cells, [cells for _, cells in head if cells != row.cells]
    found = {cell.strip() for cells in others for cell in cells}
    if not (places := _numbered_columns(names)):
        is_named = bool(_item_columns(names)) or named_roles(names, source.options) >= {"user", "item"}
        is_named = is_named or plain("".join(names)) in ("basket", "baskets", "transaction", "transactions")
        return is_named and found.isdisjoint(filled_cells(names))
    if _stem(names[places[0]]) not in map(_stem, found):
        return True
    # pandas numbers its columns from 0, as FIMI's files do their items, but it pads the rows.
    is_padded = all(len(cells) == len(names) for cells in others) and "" in found
    return row is head[0] and names[places[0]] == "0" and names[-1] != "" and is_padded


def _stem(name: str) -> str | None:
    return (match := _NUMBERED.fullmatch(name.strip())) and match[1].lower()


def _item_columns(names: list[str]) -> list[int]:
    """Numbered ones, or a last one with a name such as `items`."""
    filled = [at for at, name in enumerate(names) if name.strip()]
    return _numbered_columns(names) or [at for at in filled[-1:] if _ITEMS.fullmatch(plain(names[at]))]


def _numbered_columns(names: list[str]) -> list[int]:
    """Those named like `Item 1`, `Item 2` and so on, if they are most of the columns."""
    found = {at: match for at, name in enumerate(names) if (match := _NUMBERED.fullmatch(name.strip()))}
    numbers = sorted(int(match[2]) for match in found.values())
    is_series = len({match[1].lower() for match in found.values()}) == 1 and numbers[0] <= 1
    is_series = is_series and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    return list(found) if is_series and len(found) > max(1, len(filled_cells(names)) / 2) else []


def _item_reader(
    header: Row | None, rows: list[list[str]], source: Source
) -> Callable[[list[str]], list[str]]:
    """How to get the items of a row, as the header and the first rows show it."""
    others = _other_columns(header, source) if header else set()
    if not others and count_their_items(list(map(filled_cells, rows))):
        source.note("left out the first value of each line, which is the count of its items")
        others = {0}

    def cells_of(cells: list[str]) -> list[str]:
        return filled_cells([cell for at, cell in enumerate(cells) if at not in others] if others else cells)

    baskets = list(filter(None, map(cells_of, rows)))
    counts = Counter(chain.from_iterable(baskets))
    flags = sum(n for it, n in counts.items() if it in ("0", "1", "0.0", "1.0") or verdict(it) is not None)
    if 2 * flags > counts.total() and any(len(set(items)) < len(items) for items in baskets):
        cause = "the cells say yes or no, so the columns seem to be items; set "
        raise source.error(Message(cause, Keyword("layout", "matrix")))
    if all(len(items) == 1 for items in baskets):  # each basket may be in one cell
        within = "[" if all(re.fullmatch(r"(?s)\[.*\]", it) for it in counts) else basket_separator([*counts])
        if within != " " or all(re.fullmatch(r"[\d ]+", it) for it in counts):
            return lambda cells: [it for cell in cells_of(cells) for it in split_list(cell, within) if it]
        remark = "the first lines have one item each; if they hold several, set "
        source.note(Message(remark, Keyword("separator"), ", or else ", Keyword("layout", "rows")))
    if all(items[-1] == _SPMF_ENDS[-1] for items in baskets):
        return lambda cells: [item for item in cells_of(cells) if item not in _SPMF_ENDS]
    return cells_of


def _other_columns(header: Row, source: Source) -> set[int]:
    """Those that the header sets apart from the items, such as a count, a date or the row's number."""
    names, line = [name.strip() for name in header.cells], header.line or None
    if users := usual_columns(names, "user"):
        cause = f"{quoted(names[users[0]])} names users, which baskets do not have; set "
        raise source.error(
            Message(cause, Keyword("layout", "lists"), " or ", Keyword("layout", "rows")), line
        )
    places = _item_columns(names)
    others = {at for at, name in enumerate(names) if places and at not in places and (name or at < places[0])}
    if named := [names[at] for at in sorted(others) if names[at]]:
        source.note(f"left out {listed(named)}, and read the items under {quoted(names[places[0]])} on", line)
    return others


def _is_remark(cells: list[str]) -> bool:
    return is_comment(cells) or cells[0].startswith(_METADATA)


def _require_no_marks(rows: list[Row], source: Source) -> None:
    for line, cells in rows:
        if marked := [cell for cell in cells if any(mark in cell for mark in _MARKS)]:
            cause = f"spaces seem to separate the items, but {quoted(marked[0])} holds another mark; set "
            raise source.error(Message(cause, Keyword("separator")), line)
