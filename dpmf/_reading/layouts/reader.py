"""Tells how a file arranges its ratings, and brings every arrangement to one rating a row."""

from dataclasses import replace

import numpy as np

from dpmf._reading.delimited import Text, first_lines, read_text, table_stream
from dpmf._reading.files import Bytes
from dpmf._reading.header import find_layout
from dpmf._reading.layouts.list_lines import AS_LISTS, lists_stream, rows_are_lists, separator_of_lists
from dpmf._reading.layouts.matrix import Cells, find_matrix
from dpmf._reading.layouts.melting import as_stream, melted, melted_lists
from dpmf._reading.layouts.netflix import netflix_names, netflix_stream
from dpmf._reading.scanning import Stream, scan
from dpmf._reading.separators import find_separator
from dpmf._reading.source import LayoutName, Source
from dpmf._reading.table import HEAD_ROWS, Table, Wanted


def read_any_text(file: Bytes, wanted: Wanted) -> Table:
    source, lines = file.source, first_lines(file)

    def as_table(stream: Stream, layout: LayoutName) -> Table:
        return replace(scan(stream, source, wanted), layout=layout)

    def read(text: Text) -> Table:
        head = text.head()
        layout = find_layout(head, source)
        stream = table_stream(text, layout)
        rows = [row.cells for row in head if row.line >= layout.first_line and len(row.cells) == layout.width]
        matrix = find_matrix(layout.header, lambda: rows, source)
        return as_table(melted(stream, matrix, source), "matrix") if matrix else as_table(stream, "rows")

    if source.options.layout is None and (names := netflix_names(lines)):
        return as_table(netflix_stream(file, names), "rows")
    if separator := separator_of_lists(lines, source):
        return read_text(file, lambda text: as_table(lists_stream(text), "lists"), lambda: separator)
    return read_text(file, read, lambda: find_separator(lines, source))


def with_one_rating_a_row(table: Table, source: Source, wanted: Wanted) -> Table:
    wide = table.with_index() if table.with_index else table

    def first_rows() -> Cells:
        rows = np.arange(min(wide.length, HEAD_ROWS))
        columns = [wide.cells(index, rows).to_pylist() for index in range(wide.width)]
        return [list(cells) for cells in zip(*columns, strict=True)]

    if table.layout is None and (matrix := find_matrix(wide.header, first_rows, source)):
        return replace(scan(melted(as_stream(wide), matrix, source), source, wanted), layout="matrix")
    if (
        table.layout is None
        and wide is table
        and table.width > 2
        and rows_are_lists(table.header, first_rows, source)
    ):
        if source.options.layout is None:
            source.note(AS_LISTS)
        return replace(scan(melted_lists(as_stream(table)), source, wanted), layout="lists")
    return table
