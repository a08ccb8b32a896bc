"""Hands a file to the reader of its format, and brings it to one rating a row."""

from dataclasses import replace

from dpmf._reading.database import read_database
from dpmf._reading.delimited import Text, first_lines
from dpmf._reading.files import Bytes
from dpmf._reading.header import find_start
from dpmf._reading.json.shapes import read_json
from dpmf._reading.layouts.baskets import (
    basket_separator,
    cells_as_baskets,
    refuse_baskets,
    text_as_baskets,
    whole_sheet,
)
from dpmf._reading.layouts.lists import cells_as_lists, text_as_lists
from dpmf._reading.layouts.matrix import as_matrix
from dpmf._reading.layouts.netflix import as_netflix
from dpmf._reading.names import named_roles
from dpmf._reading.parquet import Parquet
from dpmf._reading.separators import find_separator, split_line
from dpmf._reading.stream import Stream
from dpmf._reading.unpacking import Unpacked
from dpmf._reading.workbook import read_workbook


def read_format(file: Unpacked) -> Stream:
    """Baskets are numbered here, since the parts of a folder differ in their widths."""
    stream = _read(file)
    return (
        cells_as_baskets(stream)
        if stream.source.options.layout == "baskets" and not stream.layout
        else stream
    )


def _read(file: Unpacked) -> Stream:
    match file.format:
        case "text":
            return _read_text(file.content)
        case "json":
            return read_json(file.content)
        case "workbook":
            has_baskets = file.content.source.options.layout == "baskets"
            return read_workbook(file.content, whole_sheet if has_baskets else find_start)
        case "parquet":
            return Parquet(file.content).stream()
        case "database":
            return read_database(file.content)


def one_rating_a_row(stream: Stream) -> Stream:
    if stream.layout:
        return stream
    wide = stream.with_index or stream
    if converted := as_matrix(wide, wide.first_rows) or cells_as_lists(stream):
        return converted
    if not named_roles(stream.names, stream.source.options) >= {"user", "item"}:
        refuse_baskets(lambda: [stream.names, *stream.first_rows()], stream.source)
    return replace(stream, layout="rows")


def _read_text(file: Bytes) -> Stream:
    """The layout comes first, since in some the lines are no rows of a table."""
    source, lines = file.source, first_lines(file)
    between_items = source.options.separator or basket_separator(lines)
    if source.options.layout == "baskets":
        return text_as_baskets(file, between_items)
    if stream := as_netflix(file, lines) or text_as_lists(file, lines):
        return stream
    refuse_baskets(lambda: [split_line(line, between_items) for line in lines], source)
    text = Text(file, source.options.separator or find_separator(lines, source))
    head = text.head()
    start = find_start(head, source)
    rows = [row.cells for row in head if row.line >= start.first_line and len(row.cells) == len(start.names)]
    stream = replace(text.stream(start), layout="rows")
    return as_matrix(stream, lambda: rows) or stream
