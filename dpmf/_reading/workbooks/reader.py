"""Reads one sheet of an Excel or OpenDocument workbook into a table."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from xml.parsers.expat import ExpatError

from dpmf._reading.files import Bytes
from dpmf._reading.header import FindLayout, find_layout
from dpmf._reading.names import is_named_header
from dpmf._reading.source import Source
from dpmf._reading.table import HEAD_ROWS, Table
from dpmf._reading.unpacking import DAMAGE
from dpmf._reading.workbooks.binary import BinaryBook
from dpmf._reading.workbooks.cells import Book, DamageError, LimitError
from dpmf._reading.workbooks.ods import OdsBook
from dpmf._reading.workbooks.sheet import Sheet
from dpmf._reading.workbooks.xlsx import XlsxBook
from dpmf._wording import listed, quoted

_DAMAGE = (*DAMAGE, DamageError, ExpatError)
_MOST_SHEETS = 1000
_MOST_UNREADABLE = 3  # each may have taken seconds


def read_workbook(file: Bytes, layout_of: FindLayout = find_layout) -> Table:
    source = file.source
    with _reporting(source):
        book = _open(file)
        name = _choose_sheet(book, source)
        source.name += f" (sheet {quoted(name)})"
        source.line_word = "row"
        cells = book.cells(name)
    sheet = Sheet(cells)
    return sheet.table(layout_of(sheet.head(), source), source)


@contextmanager
def _reporting(source: Source) -> Iterator[None]:
    try:
        yield
    except LimitError as error:
        raise source.error(str(error)) from None
    except _DAMAGE as error:
        raise source.error(f"the workbook is damaged or locked with a password ({error})") from error


def _open(file: Bytes) -> Book:
    if not file.head.startswith(b"PK"):
        return BinaryBook(file)
    resources = file.source.resources
    archive = resources.enter_context(zipfile.ZipFile(resources.enter_context(file.open())))
    if "xl/workbook.xml" in archive.namelist():
        return XlsxBook(archive, file.source)
    return BinaryBook(file) if "xl/workbook.bin" in archive.namelist() else OdsBook(archive, file.source)


def _choose_sheet(book: Book, source: Source) -> str:
    wanted = source.options.sheet
    if wanted is not None:
        if wanted not in book.names:
            raise source.error(f"sheet= {quoted(wanted)} is not one of the sheets {listed(book.names)}")
        return wanted
    if len(book.names) == 1:
        return book.names[0]
    if len(book.names) > _MOST_SHEETS:
        raise _choice_needed(book.names, source)
    filled, found, unreadable = [], [], []
    for name in book.names:
        try:
            head = Sheet(book.cells(name, HEAD_ROWS)).head()
        except (LimitError, *_DAMAGE):
            unreadable.append(name)
            if len(unreadable) > _MOST_UNREADABLE:
                raise _choice_needed(book.names, source) from None
        else:
            filled += [name] if head else []
            rows = (list(filter(None, row.cells)) for row in head)
            found += [name] if any(is_named_header(cells, source.options) for cells in rows) else []
    names = filled + unreadable
    if not names:
        raise source.error("the workbook is empty")
    if len(names) == 1:
        return names[0]
    if len(found) != 1:
        raise _choice_needed(names, source)
    unseen = f" ({listed(unreadable)} could not be looked into)" if unreadable else ""
    source.note(f"read {quoted(found[0])}, one of {len(names)} sheets{unseen}; sheet= chooses another")
    return found[0]


def _choice_needed(names: list[str], source: Source) -> ValueError:
    return source.error(f"the workbook has the sheets {listed(names)}; choose one with sheet=")
