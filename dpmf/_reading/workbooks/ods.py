"""Reads the sheets of an OpenDocument workbook from its XML. Repeats stay counts until a sheet is chosen."""

import zipfile
from array import array
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dpmf._reading.source import Source
from dpmf._reading.workbooks.cells import (
    CELL_BYTES,
    MOST_COLUMNS,
    MOST_ROWS,
    Cells,
    DamageError,
    TextBuffer,
    require_room,
    whole_number,
)
from dpmf._reading.workbooks.parts import Attributes, Handler, local, parse, without_prefixes
from dpmf._reading.workbooks.values import iso_text, number_text

_SHEET_DEPTH = 4  # in the document, its body and the spreadsheet
_CELLS = ("table-cell", "covered-table-cell")
_MARKS = {"s": " ", "tab": "\t", "line-break": "\n"}
_MOST_REPEATS = 2**64
_REMEMBERED_CELLS = 2**15


class OdsBook:
    def __init__(self, archive: zipfile.ZipFile, source: Source) -> None:
        self._source, content = source, _Content(source)
        for _ in parse(archive, "content.xml", content, source):
            if content.has_wanted_sheet:
                break
        self._sheets = content.sheets
        self.names = list(self._sheets)

    def cells(self, name: str, rows: int | None = None) -> Cells:
        sheet = self._sheets[name]
        if sheet.has_cell_outside:
            raise DamageError("a cell lies outside the sheet")
        blocks = np.frombuffer(sheet.blocks, np.int32).reshape(-1, 5)
        if rows:
            is_filled = np.array([text is None or bool(text.strip()) for text in sheet.codes], dtype=bool)
            starts = np.unique(blocks[is_filled[blocks[:, 4]], 0])
            blocks = blocks[np.isin(blocks[:, 0], starts[:rows])]
            blocks[:, [1, 3]] = 1  # the height and the width
        top, height, left, width, codes = blocks.T
        sizes = height.astype(np.int64) * width
        count = int(sizes.sum(dtype=float))
        require_room(CELL_BYTES * count, self._source)
        self._source.reserve(CELL_BYTES * count)
        self._source.reserve(-CELL_BYTES * count)  # the table reserves what it keeps
        within = np.arange(count) - (sizes.cumsum() - sizes).repeat(sizes)
        down, across = np.divmod(within, width.repeat(sizes))
        return Cells(
            top.repeat(sizes) + down.astype(np.int32),
            left.repeat(sizes) + across.astype(np.int32),
            codes.repeat(sizes),
            list(sheet.codes),
        )


class _Sheet:
    def __init__(self) -> None:
        self.blocks = array("i")
        """For each block of equal cells: its first row, height, first column, width and code."""
        self.codes: dict[str | None, int] = {}
        self.has_cell_outside = False

    def add(self, top: int, height: int, left: int, width: int, text: str | None) -> None:
        if height * width != 1 and text is not None and not text.strip():
            return
        if top + height >= MOST_ROWS or left + width > MOST_COLUMNS:
            self.has_cell_outside = True
        else:
            self.blocks.fromlist([top, height, left, width, self.codes.setdefault(text, len(self.codes))])


class _Cell(NamedTuple):
    width: int
    value: str | None
    has_paragraphs: bool
    """Whether they hold its value, and do not just show it."""


class _Content(Handler):
    def __init__(self, source: Source) -> None:
        super().__init__()
        self.sheets: dict[str, _Sheet] = {}
        self.has_wanted_sheet = False
        self._wanted, self._buffer = source.options.sheet, TextBuffer(source)
        self._sheet: _Sheet | None = None
        self._row = self._height = self._column = 0
        self._cell = _Cell(1, None, has_paragraphs=False)
        self._cell_of = lru_cache(maxsize=_REMEMBERED_CELLS)(_cell_of)
        self._cell_depth = self._paragraphs = 0
        self._is_in_paragraph = False

    def start(self, name: str, attributes: Attributes) -> None:
        self.depth += 1
        if self._cell_depth:
            if self._cell.has_paragraphs:
                self._start_in_text(local(name), attributes)
        elif self.depth == _SHEET_DEPTH and local(name) == "table":
            title = without_prefixes(attributes).get("name", "")
            self.sheets[title] = _Sheet()
            self._sheet = self.sheets[title] if self._wanted in (None, title) else None
            self._row = self._height = 0
        elif self._sheet:
            if (tag := local(name)) in _CELLS:
                self._cell = self._cell_of(tuple(attributes.items()))
                self._cell_depth, self._paragraphs = self.depth, 0
            elif tag == "table-row":
                self._row, self._column = self._row + self._height, 0
                self._height = _count(without_prefixes(attributes), "number-rows-repeated")

    def end(self, name: str) -> None:
        if self.depth == self._cell_depth:
            self._end_cell()
        elif self._is_in_paragraph and self.depth == self._cell_depth + 1:
            self._is_in_paragraph = False
            self.send_text_to(None)
        elif self.depth == _SHEET_DEPTH and self._sheet:
            self._sheet, self.has_wanted_sheet = None, self._wanted is not None
        self.depth -= 1

    def _start_in_text(self, tag: str, attributes: Attributes) -> None:
        """Only the cell's own paragraphs count, and not those of a comment on it."""
        if self._is_in_paragraph:
            if tag in _MARKS:
                self._buffer.add(_MARKS[tag], _count(without_prefixes(attributes), "c"))
        elif tag == "p" and self.depth == self._cell_depth + 1:
            if self._paragraphs:
                self._buffer.add("\n")
            self._is_in_paragraph, self._paragraphs = True, self._paragraphs + 1
            self.send_text_to(self._buffer.add)

    def _end_cell(self) -> None:
        width, text, has_paragraphs = self._cell
        if has_paragraphs:
            text = self._buffer.take()
        if self._sheet and (has_paragraphs or text is not None):
            self._sheet.add(self._row, self._height, self._column, width, text)
        self._column, self._cell_depth = self._column + width, 0


def _cell_of(attributes: tuple[tuple[str, str], ...]) -> _Cell:
    cell = without_prefixes(dict(attributes))
    has_paragraphs = cell.get("value-type") == "string" and "string-value" not in cell
    return _Cell(_count(cell, "number-columns-repeated"), _value(cell), has_paragraphs)


def _count(attributes: Attributes, name: str) -> int:
    return max(1, whole_number(attributes[name], _MOST_REPEATS)) if name in attributes else 1


def _value(cell: Attributes) -> str | None:
    if "value" in cell:
        return number_text(cell["value"])
    if "boolean-value" in cell:
        return str(cell["boolean-value"].lower() == "true")
    if moment := cell.get("date-value") or cell.get("time-value"):
        return iso_text(moment)
    return cell.get("string-value")
