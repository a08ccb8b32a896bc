"""Hands a file to the reader for its format."""

from dpmf._reading.excel import read_workbook
from dpmf._reading.files import Bytes, File
from dpmf._reading.layouts import read_any_text, with_one_rating_a_row
from dpmf._reading.parquet import read_parquet
from dpmf._reading.source import Source
from dpmf._reading.table import Table, Wanted
from dpmf._reading.unpacking import unpack


def read_table(file: File, source: Source, wanted: Wanted) -> Table:
    form, content = unpack(Bytes.of(file, source))
    if form == "text":
        table = read_any_text(content, wanted)
    else:
        table = read_workbook(content) if form == "workbook" else read_parquet(content)
    return with_one_rating_a_row(table, source, wanted)
