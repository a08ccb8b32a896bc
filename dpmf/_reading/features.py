"""Reads a table with a row of features for each user or item."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from dpmf._data.cells import is_number
from dpmf._data.feature_ids import id_columns
from dpmf._reading.cells import TEXT, Column
from dpmf._reading.database import read_database
from dpmf._reading.delimited import Text, first_lines
from dpmf._reading.files import Bytes, File
from dpmf._reading.formulas import escaped
from dpmf._reading.header import TableStart, align_header, is_comment, recurs, skip_title, usual_width
from dpmf._reading.ids import read_ids
from dpmf._reading.numbers import are_missing, parse_numbers
from dpmf._reading.parquet import Parquet
from dpmf._reading.separators import find_evenest_separator
from dpmf._reading.source import Source
from dpmf._reading.stream import Row, Stream, is_blank
from dpmf._reading.table import Table, is_total
from dpmf._reading.unpacking import unpack
from dpmf._reading.workbook import read_workbook
from dpmf._wording import listed, quoted


def read_features(
    given_file: File, source: Source, role: str, known: "pd.Index[Any]", keeps_zeros: bool = False
) -> pd.DataFrame:
    """Indexed by id: the column that is named like one, or else the first.

    With `keeps_zeros`, a column of codes such as 007 stays text.
    """
    found = unpack(Bytes.of(given_file, source), source.options.member)
    if isinstance(found, list):
        raise source.error(f"it holds {listed([member.name for member in found])}; give one file alone")
    file, texts = found.content, known.astype(str)
    start_of = partial(_find_start, role=role, known=texts)
    match found.format:
        case "json":
            raise file.source.error("this is JSON, not a table as text, Excel or Parquet")
        case "parquet":
            return _from_parquet(file, role, texts)
        case "database":
            return _from_cells(read_database(file), role, texts, keeps_zeros)
        case "workbook":
            return _from_cells(read_workbook(file, start_of), role, texts, keeps_zeros)
        case "text":
            texts = texts.append(pd.Index(escaped(pa.array(texts, TEXT)).to_pandas())).unique()  # as written
            start_of = partial(start_of, known=texts)
            text = Text(file, source.options.separator or find_evenest_separator(first_lines(file), source))
            return _from_cells(text.stream(start_of(text.head(), file.source)), role, texts, keeps_zeros)


def _from_cells(stream: Stream, role: str, known: "pd.Index[str]", keeps_zeros: bool) -> pd.DataFrame:
    table, source, given = Table(stream), stream.source, stream.names
    table.load(range(table.width))
    names = [name or f"column {number}" for number, name in enumerate(given, 1)]
    at = _id_column(table, names, role, known, is_first_named=not table.header or bool(given[0]))
    ids = read_ids(table.column(at), role, table.line_of, stream)
    if (lacks_id := ids.rows_with("")).any():
        raise source.error(
            f"the {role} in {table.label(at)} is missing", table.line_of(int(lacks_id.argmax()))
        )
    length = table.length
    if length and is_total(last := ids.text(length - 1)) and last not in known:
        length -= 1
        source.note(f"skipped a last row of totals ({quoted(last)})", table.line_of(length))
    # Beside a column of ids, a first one with no name holds the row numbers that pandas and R write.
    skipped = {at, 0} if table.header and not given[0] else {at}
    others = [index for index in range(table.width) if index not in skipped]
    frame = pd.DataFrame(
        {index: _values(table.column(index), source, keeps_zeros) for index in others},
        pd.RangeIndex(table.length),
    )
    labels = pd.Index(ids.strings().to_pylist(), name=names[at] if given[at] or not table.header else None)
    return frame.set_axis(labels).set_axis([names[index] for index in others], axis=1).iloc[:length]


def _id_column(
    table: Table, names: list[str], role: str, known: "pd.Index[str]", *, is_first_named: bool
) -> int:
    """The best that has a known id. A first column with no name may be row numbers, so it comes last."""
    sure, possible = ([names.index(name) for name in found] for found in id_columns(names, role))
    choices = sure or [*([0] if is_first_named else []), *possible]
    for at in choices:
        cells = pd.Index(pc.utf8_trim_whitespace(table.column(at).strings()).to_pylist())
        if cells.isin(known).any() and (at not in possible or at == 0 or cells.is_unique):
            return at
    return sure[0] if sure else 0


def _find_start(head: list[Row], source: Source, role: str, known: "pd.Index[str]") -> TableStart:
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
        return TableStart([""] * width, None, first.line)
    if not body:
        raise source.error("there is a header but no row below it", first.line)
    names = align_header(names, body)
    return TableStart(names, first.line, body[0].line)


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


def _values(column: Column, source: Source, keeps_zeros: bool) -> Any:
    """Numbers where all are, and else texts. A gap is NaN."""
    are_codes = keeps_zeros and pc.any(pc.match_substring_regex(column.texts, r"^(0\d|\d{16})")).as_py()
    for marks in () if are_codes else ([None], [".", ","]):  # with thousands marks, only one mark may fit
        readings = []
        for mark in marks:
            with suppress(ValueError):
                as_given = replace(source, options=replace(source.options, decimal=mark))
                readings.append(column.by_row(parse_numbers(column, "feature", source.place, as_given)))
        if len(readings) == 1:
            return readings[0]
    texts = np.array(column.texts.to_pylist(), dtype=object)
    texts[are_missing(pc.utf8_trim_whitespace(column.texts))] = np.nan
    return texts[column.codes]


def _from_parquet(file: Bytes, role: str, known: "pd.Index[str]") -> pd.DataFrame:
    """With its own types, so that lists stay lists."""
    parquet = Parquet(file)
    table, frame = Table(parquet.stream()), parquet.frame()
    if frame.empty:
        return frame
    names = table.stream.names
    if frame.index.name is None and frame.index.equals(pd.RangeIndex(len(frame))):
        labels = [str(name) for name in frame.columns]
        frame = frame.set_index(frame.columns[_id_column(table, labels, role, known, is_first_named=True)])
    if frame.index.name in names and frame.index.inferred_type in ("bytes", "decimal", "mixed"):
        ids = table.column(names.index(frame.index.name))  # spelled as in a file of ratings
        return frame.set_axis(
            pd.Index([id_ or None for id_ in ids.texts.to_pylist()], name=frame.index.name)[ids.codes]
        )
    return frame
