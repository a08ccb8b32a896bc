"""Reads a table with a row of features for each user or item."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from dpmf._data.cells import is_number
from dpmf._data.feature_ids import id_columns
from dpmf._reading.clutter import TOTALS
from dpmf._reading.delimited import Text, first_lines, read_text, table_stream
from dpmf._reading.files import Bytes, File
from dpmf._reading.header import Layout, align_header, is_comment, recurs, skip_title, usual_width
from dpmf._reading.ids import read_ids
from dpmf._reading.numbers import are_missing, parse_numbers
from dpmf._reading.parquet.reader import read_parquet_frame
from dpmf._reading.scanning import scan
from dpmf._reading.separators import find_evenest_separator
from dpmf._reading.source import Source
from dpmf._reading.table import Row, Table, every_column, is_blank
from dpmf._reading.unpacking import unpack
from dpmf._reading.workbooks.reader import read_workbook
from dpmf._wording import quoted


def read_features(given_file: File, source: Source, role: str, known: "pd.Index[Any]") -> pd.DataFrame:
    """Indexed by id: the column that is named like one, or else the first."""
    form, file = unpack(Bytes.of(given_file, source))
    texts = known.astype(str)
    if form == "parquet":
        return _from_parquet(file, role, texts)

    def layout_of(head: list[Row], source: Source) -> Layout:
        return _find_layout(head, source, role, texts)

    def read(text: Text) -> Table:
        return scan(table_stream(text, layout_of(text.head(), source)), source, every_column)

    table = (
        read_text(file, read, lambda: find_evenest_separator(first_lines(file), source))
        if form == "text"
        else read_workbook(file, layout_of)
    )
    given = table.header.cells if table.header else [""] * table.width
    names = [name or f"column {number}" for number, name in enumerate(given, 1)]
    at = _id_column(table, names, role, texts, is_first_named=not table.header or bool(given[0]))
    ids = read_ids(table, at, role, source)
    is_filled = ~np.all([_is_blank(table, index) for index in range(table.width)], axis=0)
    if (lacks_id := _is_blank(table, at) & is_filled).any():
        raise source.error(
            f"the {role} in {table.label(at)} is missing", table.line_of(int(lacks_id.argmax()))
        )

    last = int(np.flatnonzero(is_filled)[-1]) if is_filled.any() else 0
    if ids.text(last).casefold() in TOTALS and ids.text(last) not in texts:
        source.note(f"skipped a last row of totals ({quoted(ids.text(last))})", table.line_of(last))
        is_filled[last] = False

    # Beside a column of ids, a first one with no name holds the row numbers that pandas and R write.
    skipped = {at, 0} if table.header and not given[0] else {at}
    others = [index for index in range(table.width) if index not in skipped]
    frame = pd.DataFrame(
        {index: _cells(table, index, source) for index in others}, pd.RangeIndex(table.length)
    )
    labels = pd.Index(
        ids.texts.take(ids.codes).to_pylist(), name=names[at] if given[at] or not table.header else None
    )
    frame = frame.set_axis(labels).set_axis([names[index] for index in others], axis=1)
    return frame.iloc[np.flatnonzero(is_filled)]


def _id_column(
    table: Table, names: list[str], role: str, known: "pd.Index[str]", *, is_first_named: bool
) -> int:
    """The best that has a known id. A first column with no name may be row numbers, so it comes last."""
    sure, possible = ([names.index(name) for name in found] for found in id_columns(names, role))
    choices = sure or [*([0] if is_first_named else []), *possible]
    for at in choices:
        cells = pd.Index(pc.utf8_trim_whitespace(table.cells(at, np.arange(table.length))).to_pylist())
        if cells.isin(known).any() and (at not in possible or at == 0 or cells.is_unique):
            return at
    return sure[0] if sure else 0


def _find_layout(head: list[Row], source: Source, role: str, known: "pd.Index[str]") -> Layout:
    if not head:
        raise source.error("the file is empty")
    width = usual_width(head)
    if width < 2:
        raise source.error(f"found one column, but features need another beside the {role}s", head[0].line)
    starts = (at for at, row in enumerate(head) if _starts_table(row, head[at + 1 :], role, known))
    start = next(starts, 0)
    skip_title(head[:start], source)
    first, body = head[start], head[start + 1 :]
    names = [cell.strip() for cell in first.cells]
    if not _is_header(names, body, role, known):
        return Layout(None, first.line, width)
    if not body:
        raise source.error("there is a header but no row below it", first.line)
    names = align_header(names, body)
    return Layout(Row(first.line, names), body[0].line, len(names))


def _is_header(names: list[str], body: list[Row], role: str, known: "pd.Index[str]") -> bool:
    if names[0] in known:
        return False
    if id_columns(names, role)[0] or any(id_columns(names[:1], role)):
        return True
    if any(char.isdigit() for char in names[0]):  # as ids have, and their columns' names do not
        return False
    is_over_numbers = bool(body) and all(is_number(row.cells[0]) for row in body)
    return not names[0] or is_over_numbers or not (any(map(is_number, names)) or recurs(names, body))


def _starts_table(row: Row, below: list[Row], role: str, known: "pd.Index[str]") -> bool:
    """Whether it is the header or a row of data, and no title or comment."""
    first = row.cells[0].strip()
    if first in known or is_number(first):
        return True
    is_full = not is_blank(row.cells[1:]) and len(row.cells) >= usual_width(below) - 1
    return is_full and (not is_comment(row.cells) or len(row.cells) == usual_width(below))


def _is_blank(table: Table, index: int) -> Any:
    return table.column(index).empty_rows()


def _cells(table: Table, index: int, source: Source) -> Any:
    """Numbers where all are, and else texts. A gap is NaN."""
    column = table.column(index)
    for marks in ([None], [".", ","]):  # with thousands marks, one decimal mark alone has to fit
        readings = []
        for mark in marks:
            with suppress(ValueError):
                as_given = replace(source, options=replace(source.options, decimal=mark))
                readings.append(column.by_row(parse_numbers(column, "feature", int, as_given)))
        if len(readings) == 1:
            return readings[0]
    texts = np.array(column.texts.to_pylist(), dtype=object)
    texts[are_missing(pc.utf8_trim_whitespace(column.texts))] = np.nan
    return texts[column.codes]


def _from_parquet(file: Bytes, role: str, known: "pd.Index[str]") -> pd.DataFrame:
    """With its own types, so that lists stay lists."""
    table, frame = read_parquet_frame(file)
    if frame.empty:
        return frame
    names = table.header.cells if table.header else []
    if frame.index.name is None and frame.index.equals(pd.RangeIndex(len(frame))):
        labels = [str(name) for name in frame.columns]
        frame = frame.set_index(frame.columns[_id_column(table, labels, role, known, is_first_named=True)])
    if frame.index.name in names and frame.index.inferred_type in ("bytes", "decimal", "mixed"):
        ids = table.column(names.index(frame.index.name))  # spelled as in a file of ratings
        return frame.set_axis(
            pd.Index([id_ or None for id_ in ids.texts.to_pylist()], name=frame.index.name)[ids.codes]
        )
    return frame
