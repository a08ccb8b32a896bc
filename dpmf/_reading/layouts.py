"""Tells how a file arranges its ratings, and brings every arrangement to one rating a row."""

from dpmf._reading.delimited import Text, read_text, table_stream
from dpmf._reading.files import Bytes
from dpmf._reading.header import find_layout
from dpmf._reading.scanning import scan
from dpmf._reading.source import Source
from dpmf._reading.table import Table, Wanted


def read_any_text(file: Bytes, wanted: Wanted) -> Table:
    source = file.source

    def read(text: Text) -> Table:
        return scan(table_stream(text, find_layout(text.head(), source)), source, wanted)

    return read_text(file, read)


def with_one_rating_a_row(table: Table, source: Source, wanted: Wanted) -> Table:
    return table
