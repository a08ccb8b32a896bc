"""Finds where a table starts among the first rows of a file, and whether it has a header."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import accumulate, takewhile
from typing import NamedTuple

from dpmf._data.cells import is_missing, is_number, to_number
from dpmf._messages import Keyword, Message
from dpmf._reading.names import is_named_header, named_roles
from dpmf._reading.source import IF_BASKETS, Source
from dpmf._reading.stream import Row, is_blank
from dpmf._wording import counted, listed, quoted

_MOST_LEVELS = 4


class TableStart(NamedTuple):
    names: list[str]  # empty without a header
    header_line: int | None
    first_line: int  # of the rows

    @classmethod
    def without_header(cls, rows: list[Row]) -> "TableStart":
        return cls([""] * usual_width(rows), None, rows[0].line)


def find_start(head: list[Row], source: Source) -> TableStart:
    """From the first rows that are not blank."""
    if not head:
        raise source.no_rows("the file is empty")
    if source.options.layout != "rows" and (pivot := _pivot_start(head, source)):
        return pivot
    if source.options.layout == "matrix":
        return _matrix_start(head, source)
    start = _named_header(head, source)
    has_header = start is not None
    if start is None:
        start = _first_table_row(head, source)
        has_header = source.options.header or (
            source.options.header is None and _is_heading(head[start].cells, head[start + 1 :], source)
        )
    header, body = head[start], head[start + 1 :]
    if has_header and (levels := _levels_above(head, start)):
        header, start = _with_top_level(header, head[start - levels]), start - levels
    skip_title(head[:start], source)
    if not has_header:
        return TableStart.without_header(head[start:])
    if not body:
        raise source.no_rows("there is a header but no row below it", header.line)
    names = align_header([name.strip() for name in header.cells], body)
    return TableStart(names, header.line, body[0].line)


def _pivot_start(head: list[Row], source: Source) -> TableStart | None:
    """pandas heads a pivot with its values' name or other levels, the items, and the users' name alone."""
    at = next((at for at, row in enumerate(head[:-1]) if is_blank(row.cells[1:])), 0)
    if not 2 <= at <= _MOST_LEVELS:
        return None
    values, items, users = head[0].cells, head[at - 1].cells, head[at].cells
    is_plain = at == 2 and not values[0].strip() and len(set(filter(None, values[1:]))) == 1
    if not (is_plain or named_roles([items[0], users[0]], source.options) >= {"user", "item"}):
        return None
    if len(items) < 3 or len(items) != usual_width(head[at + 1 :]) or not all(items[1:]):
        return None
    if (twice := Counter(items[1:]).most_common(1)[0])[1] > 1:
        cause = f"{quoted(twice[0])} comes under several names, which a sheet shows as merged cells"
        raise source.error(
            f"{cause}; save a pivot of one value, with one level of columns", head[at - 1].line
        )
    return TableStart([users[0], *items[1:]], head[at - 1].line, head[at + 1].line)


def _levels_above(head: list[Row], at: int) -> int:
    """pandas writes the names of an index on a row of their own, below the levels of the others' names."""
    names = head[at].cells
    count = len(list(takewhile(str.strip, names)))
    if not (0 < count < len(names) and is_blank(names[count:])):
        return 0
    is_level = (
        len(cells) == len(names) and is_blank(cells[: count - 1]) and cells[count].strip()
        for _, cells in reversed(head[:at])
    )
    levels = len(list(takewhile(bool, is_level)))
    return levels if levels > 1 else 0


def _with_top_level(header: Row, top: Row) -> Row:
    """A name that is merged across columns stands only in the first of them."""
    spread: Iterable[str] = accumulate(top.cells, lambda before, name: name or before)
    return Row(header.line, [own or name for own, name in zip(header.cells, spread, strict=True)])


def _matrix_start(head: list[Row], source: Source) -> TableStart:
    """A header may lack the corner above the users, as R writes it."""
    width = usual_width(head)
    start = next((at for at, row in enumerate(head) if len(row.cells) >= width - 1), 0)
    skip_title(head[:start], source)
    (line, cells), body = head[start], head[start + 1 :]
    has_header = source.options.header
    if has_header is None:
        has_header = len(cells) < width or not all(is_number(cell) or is_missing(cell) for cell in cells[1:])
        has_header = has_header or _has_numbered_items(cells, body, source)
    if not (has_header and body):
        return TableStart([""] * width, None, line)
    names = [""] * (width - len(cells)) + [name.strip() for name in cells]
    return TableStart(names, line, body[0].line)


def _has_numbered_items(cells: list[str], body: list[Row], source: Source) -> bool:
    """Whether a word and then numbers head a matrix, and are not its first user's ratings."""
    corner, items = cells[0], [cell.strip() for cell in cells[1:]]
    if is_number(corner) or len(set(items)) < len(items) or not all(map(str.isdecimal, items)):
        return False
    if named_roles([corner], source.options) or all(is_number(row.cells[0]) for row in body):
        return True
    values = [to_number(cell) for cell in {cell for row in body for cell in row.cells[1:]} if is_number(cell)]
    return max(values, default=0) <= 10 < max(map(float, items), default=0)


def _named_header(head: list[Row], source: Source) -> int | None:
    if source.options.header is False:
        return None
    for index, row in enumerate(head):
        if is_named_header(row.cells, source.options):
            # Below rows of ratings it is a stray line, and they are no title.
            above = [other for other in head[:index] if len(other.cells) == len(row.cells)]
            if any(_is_like_data(other.cells, row.cells, head[index + 1 :]) for other in above):
                raise source.error("this looks like a header, but there are rows of data above it", row.line)
            # Export details may name a role or two as well: `User, Item` above the full header.
            below = head[index + 1 : index + 2]
            if not (below and _names_more(below[0], row, source)):
                return index
    return None


def _names_more(row: Row, than: Row, source: Source) -> bool:
    roles = named_roles(row.cells, source.options)
    return roles > named_roles(than.cells, source.options)


def _is_like_data(cells: list[str], header: list[str], body: list[Row]) -> bool:
    is_full = all(cell.strip() for cell, name in zip(cells, header, strict=True) if name.strip())
    return is_full and (any(map(is_number, cells)) or recurs(cells, body)) and not is_comment(cells)


def _first_table_row(head: list[Row], source: Source) -> int:
    """The first row that is no title. A broken row of data counts, so that it is reported."""
    width = usual_width(head)
    if width < 2:
        cause = f"found one column ({quoted(head[0].cells[0])}), but users and items need two"
        fix = Message("if it holds several values, set ", Keyword("separator"), "; ", IF_BASKETS)
        raise source.error(Message(f"{cause}; ", fix), head[0].line)
    for index, (_, cells) in enumerate(head):
        filled = [cell for cell in cells if cell.strip()]
        is_full = len(cells) == width and len(filled) > 1
        is_row_names = len(cells) == width - 1 and _counts_from_one(head[index + 1 :])
        is_broken = is_number(filled[0]) or recurs(cells, head[index + 1 :])
        if (is_full or is_row_names or is_broken) and not _is_remark(cells, head[index + 1 :]):
            return index
    raise source.error("found no row with both a user and an item", head[0].line)


def is_comment(cells: list[str]) -> bool:
    """A remark, and not a row whose id is a hashtag or an order number such as #12."""
    first = cells[0].strip()
    return first in ("#", "%", "//") or first.startswith(("# ", "% ", "// "))


def _is_remark(cells: list[str], body: list[Row]) -> bool:
    """A comment, or a title such as `Ratings export 2024` above three columns of numbers."""
    if is_comment(cells):
        return True
    has_year = bool(re.fullmatch(r"(19|20)\d\d", cells[-1]))
    return has_year and _words_over_numbers(cells, body) > 1 and not recurs(cells, body)


def recurs(cells: list[str], body: list[Row]) -> bool:
    """Whether a value comes again in its column, as ids do and names of columns do not."""
    others = [row.cells for row in body if row.cells != cells]
    return any(
        cell.strip() and cell == below for row in others for cell, below in zip(cells, row, strict=False)
    )


def _numeric_columns(body: list[Row], width: int) -> list[bool]:
    columns = zip(*(row.cells for row in body if len(row.cells) == width), strict=True)
    return [_are_mostly_numbers(Counter(cells)) for cells in columns]


def _are_mostly_numbers(cells: Counter[str]) -> bool:
    numbers = sum(count for cell, count in cells.items() if is_number(cell))
    return numbers > 0.9 * sum(count for cell, count in cells.items() if not is_missing(cell))


def _words_over_numbers(cells: list[str], body: list[Row]) -> int:
    is_word = (not is_number(cell) and not is_missing(cell) for cell in cells)
    return sum(map(all, zip(is_word, _numeric_columns(body, len(cells)), strict=False)))


def _is_heading(cells: list[str], body: list[Row], source: Source) -> bool:
    """Whether a row of unknown words heads the rows below it."""
    if cells == [str(index) for index in range(len(cells))]:
        # What pandas writes for columns with no names; also a valid row of a file of numbers.
        return not all(_numeric_columns(body, len(cells))) and not recurs(cells[:2], body)
    if any(map(is_number, cells)) or recurs(cells, body):
        return False
    is_chosen = any(isinstance(column, str) for column in source.options.chosen_columns.values())
    return _words_over_numbers(cells, body) > 0 or is_chosen or bool(named_roles(cells, source.options))


def align_header(names: list[str], body: list[Row]) -> list[str]:
    """One name a column, where the header is shorter or longer than the rows for a known reason."""
    width = usual_width(body)
    if len(names) == width + 1 and names[0] in ("#", "%"):
        return names[1:]
    if len(names) > width and is_blank(names[width:]):
        return names[:width]
    if len(names) < width and all(is_blank(row.cells[len(names) :]) for row in body):
        return names + [""] * (width - len(names))
    if len(names) == width - 1 and _counts_from_one(body):
        # R writes row numbers, and no name above them.
        return ["", *names]
    return names


def _counts_from_one(rows: list[Row]) -> bool:
    return len(rows) > 3 and all(row.cells[0] == str(number) for number, row in enumerate(rows, 1))


def usual_width(rows: list[Row]) -> int:
    widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1 and not is_comment(row.cells))
    return widths.most_common(1)[0][0] if widths else 1


def skip_title(rows: list[Row], source: Source) -> None:
    if rows:
        start = listed([cell for cell in rows[0].cells if cell.strip()], limit=4)
        remark = f"skipped {counted(len(rows), source.unit)} above the table ({start})"
        source.note(remark, rows[0].line, topic="title")
