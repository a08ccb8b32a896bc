"""The program that runs calamine on a workbook, under limits on memory and time.

Calamine allocates the whole span of a sheet and aborts if it cannot, so it gets a process of its own. This
file is run by its path and imports nothing of dpmf, so that it starts in a few hundredths of a second. It
reads the workbook's bytes and then requests from its input, and answers each on its output.
"""

import io
import marshal
import resource
import signal
import sys
from array import array
from bisect import bisect_left, bisect_right
from collections import defaultdict
from itertools import count, islice
from typing import Any

Span = tuple[tuple[int, int], tuple[int, int]]
"""The row and the column of the first and of the last of some merged cells, counted from 0."""

_LACK_OF_MEMORY = ("PyObject pointer is null", "limit exceeded", "alloc", "capacity overflow")


def _cells(
    sheet: Any, spans: list[Span], most_rows: int | None
) -> tuple[list[int], bytes, list[str], list[Span]]:
    """The numbers of the rows that are not empty, a code for each of their cells, and each code's text.

    A cell that is merged down gives its value to each of its rows. The spans come back as places among those.
    """
    lines, cells = [], array("i")
    codes: dict[tuple[type, object], int] = defaultdict(count().__next__)  # by type too, since True equals 1
    rows = enumerate(sheet.iter_rows() if sheet.start else (), 1)
    for line, values in islice((row for row in rows if row[1].count("") < len(row[1])), most_rows):
        lines.append(line)
        cells.extend(map(codes.__getitem__, zip(map(type, values), values, strict=True)))
    width, empty, places = len(cells) // max(1, len(lines)), codes[str, ""], []
    for (top, left), (bottom, right) in spans if lines else ():
        first, end = bisect_left(lines, top + 1), bisect_right(lines, bottom + 1)
        column = left - sheet.start[1]
        if first < end and lines[first] == top + 1 and 0 <= column < width:
            start = first * width + column
            for at in range(start + width, end * width, width):
                cells[at] = cells[start] if cells[at] == empty else cells[at]
            places.append(((first, column), (end - 1, min(column + right - left, width - 1))))
    return lines, cells.tobytes(), [_text(value) for _, value in codes], places


def _sheet(book: Any, name: str, ods_spans: dict[str, list[Span]] | None) -> tuple[Any, list[Span]]:
    if ods_spans is not None:
        return book.get_sheet_by_name(name), ods_spans.get(name, [])
    try:
        sheet = book.get_sheet_by_name(name, load_merged_cells=True)
    except TypeError:  # older versions load them unasked
        sheet = book.get_sheet_by_name(name)
    return sheet, sheet.merged_cell_ranges or []


def _ods_spans(content: bytes) -> dict[str, list[Span]] | None:
    """By sheet, since calamine gives none for OpenDocument. None for a workbook of another format."""
    if not (content.startswith(b"PK") and b"content.xml" in content):
        return None
    # Only here, since these take as long to import as all the rest.
    import zipfile
    from xml.parsers import expat

    spans: dict[str, list[Span]] = defaultdict(list)
    latest: dict[int, int] = {}  # by column, the place among the sheet's spans of the last that starts there
    name, row, next_row, column = "", 0, 0, 0

    def end_spans(found: list[Span]) -> None:
        """pandas writes its spans too large. A cell with a value of its own is in none."""
        if (at := latest.pop(column, None)) is not None:
            first, (bottom, right) = found[at]
            found[at] = first, (min(bottom, row - 1), right)
        if found and found[-1][0][0] == row:
            first, (bottom, right) = found[-1]
            found[-1] = first, (bottom, min(right, column - 1))

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal name, row, next_row, column
        if tag == "table:table":
            name, next_row = attributes.get("table:name", ""), 0
            latest.clear()
        elif tag == "table:table-row":
            row, column = next_row, 0
            next_row += int(attributes.get("table:number-rows-repeated", 1))
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            if tag == "table:table-cell" and "office:value-type" in attributes:
                end_spans(spans[name])
            down = max(1, int(attributes.get("table:number-rows-spanned", 1)))
            across = max(1, int(attributes.get("table:number-columns-spanned", 1)))
            if down * across > 1:
                latest[column] = len(spans[name])
                spans[name].append(((row, column), (row + down - 1, column + across - 1)))
            column += int(attributes.get("table:number-columns-repeated", 1))

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "content.xml" not in archive.namelist():
            return None
        if b"-spanned" in (xml := archive.read("content.xml")):
            parser = expat.ParserCreate()
            parser.StartElementHandler = start
            parser.Parse(xml, True)
    return spans


def _text(value: object) -> str:
    """A workbook stores every number as a float, but the id that it shows as 12 is not "12.0"."""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _lower_limit(kind: int, most: int) -> None:
    soft, hard = resource.getrlimit(kind)
    resource.setrlimit(kind, (most if soft == resource.RLIM_INFINITY else min(soft, most), hard))


def _serve(memory: int, seconds: int, library_folder: str) -> None:
    sys.path.append(library_folder)
    from python_calamine import CalamineWorkbook

    _lower_limit(resource.RLIMIT_CORE, 0)
    if sys.platform != "darwin":  # macOS refuses a limit under what it has mapped, which is far more
        _lower_limit(resource.RLIMIT_AS, memory)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    book = None
    while True:
        answer: tuple[str, object]
        try:
            if book is None:
                content = marshal.load(sys.stdin.buffer)
                book, ods_spans = CalamineWorkbook.from_filelike(io.BytesIO(content)), _ods_spans(content)
            name, most_rows = marshal.load(sys.stdin.buffer)
            found = book.sheet_names if name is None else _cells(*_sheet(book, name, ods_spans), most_rows)
            answer = "done", found
        except BaseException as error:  # a panic in Rust is no Exception
            is_memory = isinstance(error, MemoryError) or any(sign in str(error) for sign in _LACK_OF_MEMORY)
            answer = "limit" if is_memory else "damage", str(error)[:200]
        sys.stdout.buffer.write(marshal.dumps(answer))
        sys.stdout.buffer.flush()
        if answer[0] != "done":
            return


if __name__ == "__main__":
    _serve(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3])
