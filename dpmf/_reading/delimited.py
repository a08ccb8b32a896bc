"""Reads delimited text, a block at a time."""

import re
from collections.abc import Callable, Collection, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import TypeVar

import pyarrow as pa
import pyarrow.csv

from dpmf._reading.decoding import MAX_LINE_BYTES
from dpmf._reading.files import Bytes
from dpmf._reading.header import Layout
from dpmf._reading.lines import MAX_WIDE_LINE_BYTES, Block, text_blocks
from dpmf._reading.quoting import Delimited, Quoting, in_some_quoting, standardise, whole_records
from dpmf._reading.scanning import Batch, Batches, Stream
from dpmf._reading.separators import SEPARATORS
from dpmf._reading.source import Source
from dpmf._reading.table import HEAD_ROWS, Column, Row, Table, is_blank
from dpmf._reading.threads import in_threads
from dpmf._wording import counted, listed

Part = TypeVar("Part")

_MOST_HEAD_BYTES = 2**25


@dataclass(frozen=True)
class Text:
    """A file whose separator and quoting are known."""

    file: Bytes
    separator: str
    quoting: Quoting

    @property
    def form(self) -> str:
        return f"text separated by {SEPARATORS.get(self.separator, repr(self.separator))}"

    def blocks(self, first_line: int = 1) -> Generator[Block, None, None]:
        with closing(_line_blocks(self.file)) as blocks:
            for block in whole_records(blocks, self.separator, self.quoting):
                if (skipped := first_line - block.first_line) <= 0:
                    yield block
                elif skipped < block.lines:
                    yield block.cut(len(block.data) - len(block.data.split(b"\n", skipped)[-1]))[1]

    def standard(self, block: Block) -> Delimited:
        return standardise(block, self.separator, self.quoting)

    def head(self) -> list[Row]:
        """The first rows that are not blank."""
        with closing(replace(self, file=self.file.for_a_look()).blocks()) as blocks:
            rows = (row for block in blocks for row in self.standard(block).rows(self.file.source))
            return _within_head((row for row in rows if not is_blank(row.cells)), lambda row: row.cells)

    def are_unquoted(self, texts: list[str]) -> list[bool]:
        blocks = (block for block in self.blocks() if b'"' in block.data)
        quoted = set().union(*(self.standard(block).in_quotes(texts) for block in blocks))
        return [text not in quoted for text in texts]


def read_text(file: Bytes, read: Callable[[Text], Table], find_separator: Callable[[], str]) -> Table:
    separator = file.source.options.separator or find_separator()
    return in_some_quoting(lambda quoting: read(Text(file, separator, quoting)), separator, file.source)


def first_lines(file: Bytes) -> list[str]:
    """Those that are not empty."""
    with closing(_line_blocks(file.for_a_look())) as blocks:
        found = (match[0].decode() for block in blocks for match in re.finditer(rb"[^\n]+", block.data))
        lines = _within_head(found, lambda line: [line])
    if is_blank(lines):
        raise file.source.error("the file is empty")
    return lines


def table_stream(text: Text, layout: Layout) -> Stream:
    def batches(kept: Collection[int]) -> Batches:
        with closing(text.blocks(layout.first_line)) as blocks:
            yield from in_threads(lambda block: _parse(text, block, layout.width, kept), blocks)

    return Stream(text.form, layout.header, layout.width, batches, text.are_unquoted)


def _line_blocks(file: Bytes) -> Generator[Block, None, None]:
    is_wide = file.source.options.layout in ("matrix", "lists")
    return text_blocks(file, MAX_WIDE_LINE_BYTES if is_wide else MAX_LINE_BYTES)


def _within_head(rows: Iterator[Part], cells_of: Callable[[Part], list[str]]) -> list[Part]:
    head, size = [], 0
    for row in islice(rows, HEAD_ROWS):
        head.append(row)
        size += sum(len(cell) + 8 for cell in cells_of(row))
        if size > _MOST_HEAD_BYTES:
            break
    return head


def _parse(text: Text, block: Block, width: int, kept: Collection[int]) -> Batch:
    def skip_if_blank(row: pyarrow.csv.InvalidRow) -> str:
        return "skip" if not row.text.strip(standard.delimiter + " \t\xa0") else "error"

    standard = text.standard(block)
    types = dict.fromkeys(map(str, range(width)), pa.large_string())
    try:
        parsed = pyarrow.csv.read_csv(
            pa.BufferReader(standard.block.data),
            pyarrow.csv.ReadOptions(
                column_names=list(types), use_threads=False, block_size=len(standard.block.data) + 1
            ),
            pyarrow.csv.ParseOptions(
                delimiter=standard.delimiter,
                quote_char='"' if standard.has_quotes else False,
                newlines_in_values=standard.has_quotes,
                invalid_row_handler=skip_if_blank,
            ),
            pyarrow.csv.ConvertOptions(column_types=types, check_utf8=False),
        )
    except pa.ArrowInvalid as error:
        raise _uneven(standard, width, text.file.source, error) from None
    columns = [column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in parsed]
    columns = [
        Column.encode(cells).as_dictionary() if at in kept else cells for at, cells in enumerate(columns)
    ]
    if parsed.num_rows == block.lines:
        return Batch(columns, block.first_line.__add__)
    return Batch(columns, partial(_line_of, text, block.first_line, width))


def _line_of(text: Text, first_line: int, width: int, index: int) -> int:
    """In a block with blank lines, or with line breaks inside values."""
    with closing(text.blocks(first_line)) as blocks:
        rows = text.standard(next(blocks)).rows(text.file.source)
    return next(islice((row for row in rows if len(row.cells) == width), index, None)).line


def _uneven(text: Delimited, width: int, source: Source, error: Exception) -> ValueError:
    for line, cells in text.rows(source):
        if len(cells) != width and not is_blank(cells):
            cause = f"{counted(len(cells), 'value')} where the table has {width} columns ({listed(cells)})"
            fix = (
                "a value that holds the separator needs quotes" if len(cells) > width else "complete the row"
            )
            return source.error(f'{cause}; {fix}, or set layout="lists" if lines list items by user', line)
    return source.error(f"cannot be read as a table ({error})")
