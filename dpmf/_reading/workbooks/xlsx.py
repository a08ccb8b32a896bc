"""Reads the sheets of an .xlsx workbook from their XML."""

import posixpath
import re
import zipfile
from array import array
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from dpmf._reading.source import Source
from dpmf._reading.workbooks.cells import (
    MOST_COLUMNS,
    MOST_ROWS,
    Cells,
    DamageError,
    TextBuffer,
    require_room,
    whole_number,
)
from dpmf._reading.workbooks.parts import Attributes, Handler, has_part, local, parse, without_prefixes
from dpmf._reading.workbooks.values import BUILT_IN_KINDS, Kind, iso_text, kind_of_format, number_text

_STRINGS, _STYLES = "xl/sharedStrings.xml", "xl/styles.xml"
_ESCAPE = re.compile("_x(?![Dd][89A-Fa-f])([0-9A-Fa-f]{4})_")  # but not half of a surrogate pair
_MOST_ELEMENTS = 2**17  # Excel allows half as many styles

Value = tuple[str | None, str | None, str | None]
"""A cell's type, style and content, as written."""


class XlsxBook:
    def __init__(self, archive: zipfile.ZipFile, source: Source) -> None:
        self._archive, self._source = archive, source
        links = self._elements("xl/_rels/workbook.xml.rels", "Relationships/Relationship")
        targets = {link.get("Id"): link.get("Target", "") for link in links["Relationships/Relationship"]}
        book = self._elements("xl/workbook.xml", "sheets/sheet", "workbook/workbookPr")
        self._is_from_1904 = any(it.get("date1904") in ("1", "true") for it in book["workbook/workbookPr"])
        self._parts = {
            it.get("name", ""): _part(targets.get(it.get("id"), "")) for it in book["sheets/sheet"]
        }
        self.names = list(self._parts)
        self._strings = _Strings(TextBuffer(source))
        self._more_strings = parse(archive, _STRINGS, self._strings, source)
        self._strings_failure: Exception | None = None
        self._cost_of_heads = 0

    def cells(self, name: str, rows: int | None = None) -> Cells:
        sheet = _Worksheet(TextBuffer(self._source), self._text)
        before = self._cost_of_heads
        for cost in parse(self._archive, self._parts[name], sheet, self._source):
            if rows:  # all the looks at sheets together may take as long as two sheets
                require_room((before + cost) // 2, self._source)
                self._cost_of_heads = before + cost
            if sheet.is_over or (rows and sheet.filled_rows() > rows):
                break
        return sheet.cells()

    def _text(self, value: Value) -> str | None:
        type_, style, content = value
        if content is None:
            return None
        if type_ == "s":
            return self._shared_string(whole_number(content, MOST_ROWS))
        if type_ in (None, "n"):
            kind = self._kinds.get(style or "0", "number")
            return number_text(content, kind, is_from_1904=self._is_from_1904)
        if type_ == "b":
            return str(content.strip() not in ("0", "false"))
        return "" if type_ == "e" else iso_text(content) if type_ == "d" else _unescaped(content)

    def _shared_string(self, index: int) -> str | None:
        """The list is read only as far as it is needed."""
        texts = self._strings.texts
        while index >= len(texts):
            if self._strings_failure:
                raise self._strings_failure
            try:
                next(self._more_strings)
            except StopIteration:
                self._strings_failure = DamageError("a cell refers to a text that is not there")
            except Exception as error:  # which another sheet may meet again
                self._strings_failure = error
        return texts[index]

    @cached_property
    def _kinds(self) -> dict[str, Kind]:
        if not has_part(self._archive, _STYLES):
            return {}
        styles = self._elements(_STYLES, "numFmts/numFmt", "cellXfs/xf")
        kinds = BUILT_IN_KINDS | {
            it.get("numFmtId", ""): kind_of_format(it.get("formatCode", ""))
            for it in styles["numFmts/numFmt"]
        }
        formats = (style.get("numFmtId", "0") for style in styles["cellXfs/xf"])
        return {str(index): kinds.get(number, "number") for index, number in enumerate(formats)}

    def _elements(self, part: str, *paths: str) -> dict[str, list[Attributes]]:
        elements = _Elements(paths)
        for _ in parse(self._archive, part, elements, self._source):
            if any(len(found) > _MOST_ELEMENTS for found in elements.found.values()):
                raise DamageError(f"{part} has more entries than a workbook can")
        return elements.found


class _Elements(Handler):
    """Collects the attributes of the elements given as `parent/name`."""

    def __init__(self, paths: tuple[str, ...]) -> None:
        super().__init__()
        self.found: dict[str, list[Attributes]] = {path: [] for path in paths}
        self._open = [""]

    def start(self, name: str, attributes: Attributes) -> None:
        self._open[self.depth + 1 :] = [local(name)]
        self.depth += 1
        if (path := "/".join(self._open[-2:])) in self.found:
            self.found[path].append(without_prefixes(attributes))


class _RichText(Handler):
    """Joins the runs of a text, without the hints on how to pronounce it."""

    def __init__(self, buffer: TextBuffer) -> None:
        super().__init__()
        self._buffer, self._is_hint = buffer, False
        self._trimmed_from: int | None = None

    def _start_in_text(self, tag: str, attributes: Attributes) -> None:
        if tag == "t" and not self._is_hint:
            self._trimmed_from = None if attributes.get("xml:space") == "preserve" else self._buffer.mark()
            self.send_text_to(self._buffer.add)
        elif tag == "rPh":
            self._is_hint = True

    def _end_in_text(self, tag: str) -> None:
        if tag == "t":
            self.send_text_to(None)
            if self._trimmed_from is not None:
                self._buffer.trim_since(self._trimmed_from)
                self._trimmed_from = None
        elif tag == "rPh":
            self._is_hint = False


class _Strings(_RichText):
    def __init__(self, buffer: TextBuffer) -> None:
        super().__init__(buffer)
        self.texts: list[str | None] = []

    def start(self, name: str, attributes: Attributes) -> None:
        self.depth += 1
        self._start_in_text(local(name), attributes)

    def end(self, name: str) -> None:
        self.depth -= 1
        if (tag := local(name)) == "si":
            text = self._buffer.take()
            self.texts.append(text and _unescaped(text))
        else:
            self._end_in_text(tag)


class _Worksheet(_RichText):
    """A row or a cell that does not say where it is follows the one before."""

    def __init__(self, buffer: TextBuffer, text_of: Callable[[Value], str | None]) -> None:
        super().__init__(buffer)
        self.is_over = False
        self._text_of = text_of
        self._places_and_codes = array("i")
        self._codes: dict[Value, int] = {}
        self._texts: list[str | None] = []
        self._row = self._column = -1
        self._row_name = ""
        self._cell: Attributes = {}
        self._has_value = False
        self._filled_rows: set[int] = set()
        self._counted = 0

    def start(self, name: str, attributes: Attributes) -> None:
        self.depth += 1
        tag = local(name)
        if tag == "c":
            self._cell = attributes
        elif tag == "v":
            if self._cell.get("t") != "inlineStr":
                self._has_value = True
                self.parser.CharacterDataHandler = self._buffer.add
        elif tag == "row":
            self._row_name = given = attributes.get("r", "")
            self._row = whole_number(given, MOST_ROWS) - 1 if given else self._row + 1
            self._column = -1
        elif tag == "is":
            self._has_value = True
        elif self._has_value:
            self._start_in_text(tag, attributes)

    def end(self, name: str) -> None:
        self.depth -= 1
        tag = local(name)
        if tag == "v":
            self.parser.CharacterDataHandler = None
        elif tag == "c":
            self._end_cell()
        elif tag == "sheetData":
            self.is_over = True
        else:
            self._end_in_text(tag)

    def filled_rows(self) -> int:
        new, self._counted = self._places_and_codes[self._counted :], len(self._places_and_codes)
        texts = (self._texts[code] for code in new[2::3])
        self._filled_rows.update(
            row for row, text in zip(new[::3], texts, strict=True) if text and text.strip()
        )
        return len(self._filled_rows)

    def cells(self) -> Cells:
        rows, columns, codes = np.frombuffer(self._places_and_codes, np.int32).reshape(-1, 3).T
        return Cells(rows, columns, codes, self._texts)

    def _end_cell(self) -> None:
        cell, row = self._cell, self._row
        if not (place := cell.get("r")):
            self._column += 1
        elif (letters := place.rstrip("0123456789")) + self._row_name == place:
            self._column = _column_number(letters)
        else:
            self._column, row = _column_number(letters), whole_number(place[len(letters) :], MOST_ROWS) - 1
        if not self._has_value:
            return
        self._has_value = False
        value = (cell.get("t"), cell.get("s"), self._buffer.take())
        if value[2] == "" and value[0] not in ("str", "inlineStr"):
            return
        if self._column >= MOST_COLUMNS or not 0 <= row < MOST_ROWS:
            raise DamageError("a cell lies outside the sheet")
        if (code := self._codes.get(value)) is None:
            code = self._codes[value] = len(self._texts)
            self._texts.append(self._text_of(value))
        self._places_and_codes.fromlist([row, self._column, code])


@cache
def _column_number(letters: str) -> int:
    if not re.fullmatch("[A-Za-z]{1,3}", letters):
        raise DamageError(f"{letters[:40]!r} is not a column")
    return sum((ord(letter) - 64) * 26**at for at, letter in enumerate(reversed(letters.upper()))) - 1


def _part(target: str) -> str:
    return posixpath.normpath(target if target.startswith(("/", "xl/")) else f"xl/{target}").lstrip("/")


def _unescaped(text: str) -> str:
    """Excel writes a control character as _x000D_."""
    return _ESCAPE.sub(lambda code: chr(int(code[1], 16)), text) if "_x" in text else text
