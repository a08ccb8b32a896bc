"""Reads delimited text with pyarrow, a block at a time."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import islice
from typing import NamedTuple, TypeVar

import pyarrow as pa
import pyarrow.csv

from dpmf._messages import Keyword, Message
from dpmf._reading.cells import TEXT, Column
from dpmf._reading.decoding import MAX_LINE_BYTES, MAX_WIDE_LINE_BYTES, Block, line_blocks
from dpmf._reading.files import Bytes
from dpmf._reading.header import TableStart
from dpmf._reading.quoting import Quoting, in_quotes, standardise, valid_length
from dpmf._reading.separators import SEPARATORS
from dpmf._reading.source import IF_BASKETS, Place
from dpmf._reading.stream import HEAD_ROWS, Batch, Batches, Row, Stream, is_blank, numbered
from dpmf._reading.threads import in_threads
from dpmf._wording import counted, listed

Line = TypeVar("Line", str, Row)

_LONGEST_RECORD = 2**22
_MOST_HEAD_BYTES = 2**24
_BYTES_A_COLUMN = 2**12  # what pyarrow takes for a column of one block, however short


class _UnclosedQuoteError(Exception):
    """Its argument is the line."""


class Records(NamedTuple):
    """Lines that do not end inside a quoted value."""

    block: Block
    quoting: Quoting


@dataclass(frozen=True)
class Text:
    file: Bytes
    separator: str
    # What earlier passes found, by a block's first line, size and quoting.
    _valid_lengths: dict[tuple[int, int, Quoting], int] = field(default_factory=dict)

    @property
    def form(self) -> str:
        return f"text separated by {SEPARATORS.get(self.separator, repr(self.separator))}"

    def head(self) -> list[Row]:
        """The first rows that are not blank."""
        rows = (row for records in self.records() for row in self.rows(records) if not is_blank(row.cells))
        return _head(rows)

    def stream(self, start: TableStart) -> Stream:
        def batches(wanted: Collection[int] | None) -> Batches:
            parse = partial(self._parse, width=len(start.names), encoded=wanted or ())
            yield from in_threads(parse, self.records(start.first_line))

        self.file.source.require_memory(_BYTES_A_COLUMN * len(start.names))
        return Stream(
            self.file.source,
            self.form,
            start.names,
            start.header_line,
            batches,
            self.are_padded,
            is_escaped=True,
        )

    def records(self, first_line: int = 1) -> Iterator[Records]:
        try:
            for block, quoting in self._records():
                if (skipped := first_line - block.first_line) <= 0:
                    yield Records(block, quoting)
                elif skipped < block.lines:
                    rest = block.data.split(b"\n", skipped)[-1]
                    yield Records(Block(rest, first_line, block.lines - skipped), quoting)
        except _UnclosedQuoteError as error:
            cause = "a value opens with a quote but does not close with one"
            fix = 'enclose it in quotes and write each quote inside it as ""'
            raise self.file.source.error(f"{cause}; {fix}", error.args[0]) from None

    def rows(self, records: Records) -> Iterator[Row]:
        """With their line numbers. This is the slow way, for the top of a file and for messages."""
        data, delimiter = standardise(records.block.data, self.separator, records.quoting)
        lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="\n")
        quoting = csv.QUOTE_NONE if records.quoting == "none" else csv.QUOTE_MINIMAL
        reader = csv.reader(lines, delimiter=delimiter, quoting=quoting)  # type: ignore[arg-type]
        line = records.block.first_line
        try:
            for cells in reader:
                yield Row(line, cells)
                line = records.block.first_line + reader.line_num
        except csv.Error as error:
            raise self.file.source.error(f"a value runs on too long ({error})", line) from None

    def are_padded(self, texts: list[str]) -> list[bool]:
        """Spaces within quotes belong to the value."""
        quoted: set[str] = set()
        for block, quoting in self.records():
            if quoting != "none":
                quoted |= in_quotes(texts, standardise(block.data, self.separator, quoting)[0])
        return [text not in quoted for text in texts]

    def _records(self, given: Quoting | None = None) -> Iterator[Records]:
        rest: Block | None = None
        for following in _line_blocks(self.file):
            block, rest = rest.joined(following) if rest else following, None
            quoting = "none" if b'"' not in block.data else given or self._quoting_in(block)
            if (key := (block.first_line, len(block.data), quoting)) not in self._valid_lengths:
                self._valid_lengths[key] = valid_length(block.data, self.separator, quoting)
            if (valid := self._valid_lengths[key]) < len(block.data):
                block, rest = block.cut(valid)
            if block.data:
                yield Records(block, quoting)
            if rest and len(rest.data) > _LONGEST_RECORD:
                break
        if rest:
            raise _UnclosedQuoteError(rest.first_line)

    def _quoting_in(self, block: Block) -> Quoting:
        """Only where two quotings would read the block differently does the whole file have to decide."""
        if len(self.separator) > 1:
            return "none"
        has_escapes = b"\\" in block.data and (b'\\"' in block.data or b"\\\\" in block.data)
        return self._quoting if self.separator == "\t" or has_escapes else "doubled"

    @cached_property
    def _quoting(self) -> Quoting:
        """The first that the whole file keeps to."""
        quoting: Quoting
        line = 0
        for quoting in ("doubled", "backslash"):
            try:
                for _ in self._records(quoting):
                    pass
            except _UnclosedQuoteError as error:
                line = max(line, error.args[0])
            else:
                return quoting
        if self.separator != "\t":
            raise _UnclosedQuoteError(line)
        # Tab-separated files are often written with no quoting at all.
        remark = "a quote does not enclose its value, so every quote was read as ordinary text"
        self.file.source.note(remark, line)
        return "none"

    def _parse(self, records: Records, width: int, encoded: Collection[int]) -> Batch:
        block, has_quotes = records.block, records.quoting != "none"
        data, delimiter = standardise(block.data, self.separator, records.quoting)
        types = dict.fromkeys(map(str, range(width)), TEXT)
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(
                    column_names=list(types), use_threads=False, block_size=len(data) + 1
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=delimiter,
                    quote_char='"' if has_quotes else False,
                    newlines_in_values=has_quotes,
                    invalid_row_handler=lambda row: (
                        "error" if row.text.strip(delimiter + ' \t\xa0"') else "skip"
                    ),
                ),
                pyarrow.csv.ConvertOptions(column_types=types, check_utf8=False),
            )
        except pa.ArrowInvalid as error:
            raise self._uneven(records, width, error) from None
        arrays = [cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks() for cells in table]
        columns = [Column.of(cells) if at in encoded else cells for at, cells in enumerate(arrays)]
        if table.num_rows == block.lines:
            lines = range(block.first_line, block.first_line + block.lines)
            return Batch.of(columns, numbered(self.file.source, lines))
        return Batch.of(columns, partial(self._line_of, block.first_line, width))

    def _line_of(self, first_line: int, width: int, index: int) -> Place:
        """In a block with blank lines, or with line breaks inside values."""
        rows = (row for row in self.rows(next(self.records(first_line))) if len(row.cells) == width)
        return self.file.source.place(next(islice(rows, index, None)).line)

    def _uneven(self, records: Records, width: int, error: Exception) -> ValueError:
        for line, cells in self.rows(records):
            if len(cells) != width and not is_blank(cells):
                cause = (
                    f"{counted(len(cells), 'value')} where the table has {width} columns ({listed(cells)})"
                )
                fix = (
                    "a value that holds the separator needs quotes"
                    if len(cells) > width
                    else "complete the row"
                )
                lists = Message("set ", Keyword("layout", "lists"), " if lines list items by user")
                return self.file.source.error(Message(f"{cause}; {fix}, or ", lists, "; ", IF_BASKETS), line)
        return self.file.source.error(f"cannot be read as a table ({error})")


def first_lines(file: Bytes) -> list[str]:
    """Those that are not empty."""
    blocks = _line_blocks(file)
    lines = _head(match[0].decode() for block in blocks for match in re.finditer(rb"[^\n]+", block.data))
    if is_blank(lines):
        raise file.source.no_rows("the file is empty")
    return lines


def _line_blocks(file: Bytes) -> Iterator[Block]:
    is_wide = file.source.options.layout in ("matrix", "lists", "baskets")
    return line_blocks(file, MAX_WIDE_LINE_BYTES if is_wide else MAX_LINE_BYTES)


def _head(lines: Iterable[Line]) -> list[Line]:
    """Fewer lines of a very wide file, since the search for its layout looks at every cell."""
    head, size = [], 0
    for line in islice(lines, HEAD_ROWS):
        head.append(line)
        size += len(line) if isinstance(line, str) else sum(map(len, line.cells)) + 4 * len(line.cells)
        if size > _MOST_HEAD_BYTES:
            break
    return head
