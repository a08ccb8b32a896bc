"""Reads one sheet of an Excel or OpenDocument workbook with calamine, in a process that may fail alone."""

import marshal
import subprocess
import sys
from collections.abc import Callable, Collection
from contextlib import closing, suppress
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from dpmf._data.column_names import plain
from dpmf._messages import Keyword, Message
from dpmf._reading import workbook_process
from dpmf._reading.cells import TEXT, Column, Positions, slices
from dpmf._reading.files import Bytes
from dpmf._reading.header import TableStart, find_start
from dpmf._reading.meter import MOST_EXPANSION
from dpmf._reading.names import is_named_header
from dpmf._reading.source import RAISE_LIMIT, Source
from dpmf._reading.stream import BATCH_CELLS, HEAD_ROWS, Batch, Batches, Row, Stream, is_blank, numbered
from dpmf._wording import listed, quoted

SHEET = Keyword("sheet")

_BASE_MEMORY = 640 * 2**20  # for the interpreter, the library and the whole grid of an .xls sheet
_BASE_SECONDS = 10
_STORED_BYTES_A_SECOND = 2**17
_CELL_BYTES = 16  # the least that a cell takes in a workbook's XML
_MOST_UNREADABLE = 3  # each may have taken seconds


class _Sheet(NamedTuple):
    lines: Positions
    codes: Positions  # a row of them for each line
    texts: list[str]
    merged: list[workbook_process.Span]  # by their places in `codes`

    def head(self) -> list[Row]:
        count = min(HEAD_ROWS, max(20, BATCH_CELLS // 8 // max(1, self.codes.shape[1])))
        rows = zip(self.lines[:count].tolist(), self.codes[:count].tolist(), strict=True)
        head = (Row(line, [self.texts[code] for code in codes]) for line, codes in rows)
        return [row for row in head if not is_blank(row.cells)]


def read_workbook(file: Bytes, start_of: Callable[[list[Row], Source], TableStart] = find_start) -> Stream:
    with closing(_Book(file)) as book:
        name = _choose_sheet(book, file.source)
        lines, codes, texts, _ = sheet = book.sheet(name)
    source = replace(file.source, name=f"{file.source.name} (sheet {quoted(name)})", unit="row")
    source.require_size(_CELL_BYTES * codes.size + sum(map(len, texts)))
    start = _with_merged_cells(start_of(sheet.head(), source), sheet, source)
    first, distinct = int(np.searchsorted(lines, start.first_line)), Column.of(pa.array(texts, TEXT))
    lines, codes = lines[first:], codes[first:, : len(start.names)]

    def batches(wanted: Collection[int] | None) -> Batches:
        for rows in slices(len(lines), max(HEAD_ROWS, BATCH_CELLS // len(start.names))):
            columns = [
                pa.DictionaryArray.from_arrays(distinct.codes[it], distinct.texts) for it in codes[rows].T
            ]
            yield Batch.of(columns, numbered(source, lines[rows]))

    return Stream(source, "a workbook", start.names, start.header_line, batches)


def _with_merged_cells(start: TableStart, sheet: _Sheet, source: Source) -> TableStart:
    """Merged cells may make a header of several rows, or give one name to several columns."""
    if not sheet.merged:
        return start
    header, first = map(int, np.searchsorted(sheet.lines, [start.header_line or 0, start.first_line]))
    in_header = [span for span in sheet.merged if start.header_line and span[0][0] <= header <= span[1][0]]
    names = list(start.names)
    below = max([first, *(bottom + 1 for (_, left), (bottom, _) in in_header if names[left])])
    if below == len(sheet.lines):
        raise source.no_rows("there is a header but no row below it", start.header_line)
    for codes in sheet.codes[first:below].tolist():
        lower = [sheet.texts[code].strip() for code in codes]
        names = [own if plain(own) else name for own, name in zip(lower, names, strict=False)]
    is_used = (sheet.codes[below:] != sheet.texts.index("")).any(axis=0).tolist()
    for (_, left), (_, right) in in_header:
        for at in range(left + 1, right + 1):
            names[at] = names[at] or (names[left] if is_used[at] else "")
    for (top, left), (_, right) in sheet.merged:
        if top >= below and any(is_used[left + 1 : right + 1]):
            remark = "a cell that is merged across columns was read as a value of the first of them alone"
            source.note(remark, int(sheet.lines[top]))
            break
    return TableStart(names, start.header_line, int(sheet.lines[below]))


def _choose_sheet(book: "_Book", source: Source) -> str:
    """The only sheet with cells, or the only one with a header that names the columns."""
    names: list[str] = book.ask(None)
    if (wanted := source.options.sheet) is not None:
        if wanted not in names:
            raise source.error(Message(SHEET, f" {quoted(wanted)} is not one of the sheets {listed(names)}"))
        return wanted
    if len(names) == 1:
        return names[0]
    filled, named, unreadable = [], [], []
    for name in names:
        try:
            head = book.sheet(name, HEAD_ROWS).head()
        except ValueError:
            unreadable.append(name)
            if len(unreadable) > _MOST_UNREADABLE:
                raise
        else:
            filled += [name] if head else []
            named += [name] if any(is_named_header(row.cells, source.options) for row in head) else []
    if len(names := filled + unreadable) == 1:
        return names[0]
    if not names:
        raise source.no_rows("the workbook is empty")
    if len(named) != 1:
        raise source.error(Message(f"the workbook has the sheets {listed(names)}; choose one with ", SHEET))
    unseen = f" ({listed(unreadable)} could not be looked into)" if unreadable else ""
    remark = f"read {quoted(named[0])}, one of {len(names)} sheets{unseen}; "
    source.note(Message(remark, SHEET, " chooses another"), topic="sheet")
    return named[0]


class _Book:
    """Asks `workbook_process`, and starts it again after a sheet has made it fail."""

    def __init__(self, file: Bytes) -> None:
        self._source = source = file.source
        self._content = b"".join(file.chunks())
        usual = min(MOST_EXPANSION * len(self._content), source.meter.memory)
        self._memory = _BASE_MEMORY + (source.options.max_bytes or usual)
        self._process: subprocess.Popen[bytes] | None = None

    def sheet(self, name: str, most_rows: int | None = None) -> _Sheet:
        lines, codes, texts, merged = self.ask(name, most_rows)
        grid = np.frombuffer(codes, np.int32).reshape(len(lines), -1 if lines else 0)
        return _Sheet(np.array(lines), grid, texts, merged)

    def ask(self, name: str | None, most_rows: int | None = None) -> Any:
        """The cells of a sheet, or with no name the names of all."""
        request = (b"" if self._process else marshal.dumps(self._content)) + marshal.dumps((name, most_rows))
        self._process = process = self._process or self._start()
        assert process.stdin
        assert process.stdout
        with suppress(BrokenPipeError):  # the answer says why the process stopped listening
            process.stdin.write(request)
            process.stdin.flush()
        try:
            outcome, answer = marshal.load(process.stdout)
        except EOFError:
            status = process.wait()
            outcome, answer = "limit" if status < 0 else "damage", f"its reader ended with status {status}"
        if outcome == "done":
            return answer
        self.close()
        if outcome == "damage":
            causes = "is damaged, is locked with a password, or has a cell very far from the table"
            raise self._source.error(f"the workbook {causes} ({answer})")
        cause = f"the workbook takes too long, or is over the limit of {self._memory:,} bytes of memory"
        fix = Message("delete any cells far from the table, save the table as CSV, or ", RAISE_LIMIT)
        raise self._source.error(Message(f"{cause}; ", fix))

    def close(self) -> None:
        if self._process:
            with suppress(BrokenPipeError), self._process as process:
                process.kill()
            self._process = None

    def _start(self) -> "subprocess.Popen[bytes]":
        library = find_spec("python_calamine")
        assert library
        assert library.origin
        size = max(len(self._content), (self._source.options.max_bytes or 0) // MOST_EXPANSION)
        seconds = min(_BASE_SECONDS + size // _STORED_BYTES_A_SECOND, 10**6)
        arguments = [self._memory, seconds, Path(library.origin).parents[1]]
        command = [sys.executable, "-I", "-S", workbook_process.__file__, *map(str, arguments)]
        return subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
