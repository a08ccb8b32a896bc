"""Hands a file to the reader of its format, and brings it to one rating a row."""

from dataclasses import replace

from dpmf._reading.database import read_database
from dpmf._reading.delimited import Text, first_lines
from dpmf._reading.files import Bytes
from dpmf._reading.header import find_start
from dpmf._reading.json.shapes import read_json
from dpmf._reading.layouts.lists import cells_as_lists, text_as_lists
from dpmf._reading.layouts.matrix import as_matrix
from dpmf._reading.layouts.netflix import as_netflix
from dpmf._reading.parquet import Parquet
from dpmf._reading.separators import find_separator
from dpmf._reading.stream import Stream
from dpmf._reading.unpacking import Unpacked
from dpmf._reading.workbook import read_workbook


def read_format(file: Unpacked) -> Stream:
    match file.format:
        case "text":
            return _read_text(file.content)
        case "json":
            return read_json(file.content)
        case "workbook":
            return read_workbook(file.content)
        case "parquet":
            return Parquet(file.content).stream()
        case "database":
            return read_database(file.content)


def one_rating_a_row(stream: Stream) -> Stream:
    if stream.layout:
        return stream
    wide = stream.with_index or stream
    return as_matrix(wide, wide.first_rows) or cells_as_lists(stream) or replace(stream, layout="rows")


def _read_text(file: Bytes) -> Stream:
    """The layout comes first, since in some the lines are no rows of a table."""
    source, lines = file.source, first_lines(file)
    if stream := as_netflix(file, lines) or text_as_lists(file, lines):
        return stream
    text = Text(file, source.options.separator or find_separator(lines, source))
    head = text.head()
    start = find_start(head, source)
    rows = [row.cells for row in head if row.line >= start.first_line and len(row.cells) == len(start.names)]
    stream = replace(text.stream(start), layout="rows")
    return as_matrix(stream, lambda: rows) or stream
