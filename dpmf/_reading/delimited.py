"""Reads delimited text into a table."""

from collections.abc import Callable, Iterator
from itertools import islice

import pyarrow as pa
import pyarrow.csv

from dpmf._reading.decoding import decode
from dpmf._reading.header import FindLayout, Layout, find_layout
from dpmf._reading.quoting import Delimited, standardise
from dpmf._reading.separators import SEPARATORS, find_separator
from dpmf._reading.source import Source
from dpmf._reading.table import HEAD_ROWS, Row, Table, is_blank
from dpmf._wording import counted, listed

_BLOCK_BYTES = 2**22


def read_delimited(
    data: bytes,
    source: Source,
    separator_of: Callable[[bytes, Source], str] = find_separator,
    layout_of: FindLayout = find_layout,
) -> Table:
    data = decode(data, source)
    separator = source.options.separator or separator_of(data, source)
    text = standardise(data, separator, source)
    filled_rows = (row for row in text.rows(source) if not is_blank(row.cells))
    layout = layout_of(list(islice(filled_rows, HEAD_ROWS)), source)
    parsed = _parse(text, layout, source)
    has_line_per_row = parsed.num_rows == text.data.count(b"\n") - layout.first_line + 1

    def line_of(index: int) -> int:
        if has_line_per_row:
            return layout.first_line + index
        parsed_rows = (row for row in _body(text, layout, source) if len(row.cells) == layout.width)
        return next(islice(parsed_rows, index, None)).line

    form = f"text separated by {SEPARATORS.get(separator, repr(separator))}"
    return Table(
        form, layout.header, layout.width, parsed.num_rows, parsed.column, line_of, text.are_unquoted
    )


def _parse(text: Delimited, layout: Layout, source: Source) -> pa.Table:
    def skip_if_blank(row: pyarrow.csv.InvalidRow) -> str:
        return "skip" if not row.text.strip(text.delimiter + " \t\xa0") else "error"

    start = 0
    for _ in range(layout.first_line - 1):
        start = text.data.index(b"\n", start) + 1
    names = [str(index) for index in range(layout.width)]
    try:
        return pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(text.data).slice(start)),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=_BLOCK_BYTES),
            pyarrow.csv.ParseOptions(
                delimiter=text.delimiter,
                quote_char='"' if text.has_quotes else False,
                newlines_in_values=text.has_quotes,
                invalid_row_handler=skip_if_blank,
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid as error:
        for line, cells in _body(text, layout, source):
            if len(cells) != layout.width and not is_blank(cells):
                cause = f"{counted(len(cells), 'value')} where the table has {layout.width} columns"
                fix = "; a value that holds the separator needs quotes" if len(cells) > layout.width else ""
                raise source.error(f"{cause} ({listed(cells)}){fix}", line) from None
        raise source.error(f"cannot be read as a table ({error})") from error


def _body(text: Delimited, layout: Layout, source: Source) -> Iterator[Row]:
    return (row for row in text.rows(source) if row.line >= layout.first_line)
