"""Reads one sheet of an Excel or OpenDocument workbook into a table."""

import functools
import io
import re
import zipfile
from itertools import islice
from typing import Any

import pyarrow as pa

from dpmf._reading.files import Bytes
from dpmf._reading.header import FindLayout, find_layout
from dpmf._reading.names import is_named_header
from dpmf._reading.source import Source
from dpmf._reading.table import HEAD_ROWS, Column, Row, Table, is_blank
from dpmf._wording import listed, quoted

_BYTES_PER_CELL = 32


def read_workbook(file: Bytes, layout_of: FindLayout = find_layout) -> Table:
    source, data = file.source, b"".join(file.chunks())
    try:
        import python_calamine
    except ImportError:
        raise source.error("reading Excel needs the excel extra: pip install python-calamine") from None
    source.require_size(_BYTES_PER_CELL * _spanned_cells(data))
    try:
        workbook = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        name, rows = _choose_sheet(workbook, source)
    except python_calamine.CalamineError as error:
        raise source.error(f"the workbook is damaged or locked with a password ({error})") from error
    source.name += f" (sheet {quoted(name)})"
    source.line_word = "row"
    layout = layout_of(rows[:HEAD_ROWS], source)
    body = [row for row in rows if row.line >= layout.first_line]

    @functools.cache
    def column(index: int) -> Column:
        return Column.encode(pa.array([row.cells[index] for row in body], pa.large_string()))

    return Table("a workbook", layout.header, layout.width, len(body), column, lambda index: body[index].line)


def _spanned_cells(data: bytes) -> int:
    """The area of the largest wide sheet. The parser allocates all of it, and aborts if it cannot."""
    if not data.startswith(b"PK"):
        return 0
    archive = zipfile.ZipFile(io.BytesIO(data))
    areas = [0, sum(member.file_size for member in archive.infolist()) // _BYTES_PER_CELL]
    for sheet in (archive.read(name) for name in archive.namelist() if name.startswith("xl/worksheets/")):
        if wide := set(re.findall(rb' r="([A-Z]{2,3})\d+"[^>/]*>', sheet)):
            width = max(sum((letter - 64) * 26**at for at, letter in enumerate(name[::-1])) for name in wide)
            areas.append(width * max(map(int, re.findall(rb' r="[A-Z]+(\d+)"[^>/]*>', sheet))))
    return max(areas)


def _choose_sheet(workbook: Any, source: Source) -> tuple[str, list[Row]]:
    wanted, names = source.options.sheet, workbook.sheet_names
    if wanted is not None:
        if wanted not in names:
            raise source.error(f"sheet= {quoted(wanted)} is not one of the sheets {listed(names)}")
        return wanted, _rows(workbook, wanted)
    sheets = {name: rows for name in names if (rows := _rows(workbook, name))}
    if not sheets:
        raise source.error("the workbook is empty")
    if len(sheets) == 1:
        return sheets.popitem()
    found = [
        name
        for name, rows in sheets.items()
        if any(is_named_header(row.cells, source.options) for row in islice(rows, HEAD_ROWS))
    ]
    if len(found) != 1:
        raise source.error(f"the workbook has the sheets {listed(list(sheets))}; choose one with sheet=")
    source.note(f"read {quoted(found[0])}, one of {len(sheets)} sheets; sheet= chooses another")
    return found[0], sheets[found[0]]


def _rows(workbook: Any, name: str) -> list[Row]:
    sheet = workbook.get_sheet_by_name(name)
    first_line = sheet.start[0] + 1 if sheet.start else 1
    rows = (Row(line, list(map(_text, values))) for line, values in enumerate(sheet.to_python(), first_line))
    return [row for row in rows if not is_blank(row.cells)]


def _text(value: object) -> str:
    # A workbook stores every number as a float, but the id shown as 12 is not "12.0".
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)
