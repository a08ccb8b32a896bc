"""Lays out the parts of a table of text together: one of a few rows says too little of itself."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

from dpmf._data.cells import is_number
from dpmf._reading.delimited import Text, read_text, table_stream
from dpmf._reading.files import Bytes
from dpmf._reading.header import Layout, find_layout, recurs, skip_title, usual_width
from dpmf._reading.names import is_named_header, named_roles
from dpmf._reading.scanning import scan
from dpmf._reading.separators import find_separator, split_line
from dpmf._reading.source import Source
from dpmf._reading.table import HEAD_ROWS, Row, Table, Wanted, is_blank
from dpmf._wording import listed


@dataclass(frozen=True)
class TextParts:
    separator: str
    names: list[str] | None
    """The header, which the first part has and the others may have."""
    top: list[str]
    """Its cells as they are written."""

    @classmethod
    def of(cls, heads: Iterable[list[str]], source: Source) -> "TextParts":
        """From the first lines of each part, of which it takes as few as will do."""
        lines: list[str] = []
        for head in heads:
            repeats_header = bool(lines) and sorted(head[0]) == sorted(lines[0])  # in any order
            lines += head[repeats_header:]
            if len(lines) >= HEAD_ROWS:
                break
        separator = source.options.separator or find_separator(lines, source)
        rows = [Row(at, split_line(line, separator)) for at, line in enumerate(lines, 1)]
        rows = [row for row in rows if not is_blank(row.cells)]
        if not rows:
            return cls(separator, None, [])
        header = None
        if usual_width(rows) == 1:  # the other columns may be folders
            is_named = named_roles(rows[0].cells, source.options)
            header = (
                rows[0] if source.options.header or (is_named and source.options.header is None) else None
            )
        else:
            with suppress(ValueError):  # the part at fault will report it
                header = find_layout(rows, replace(source, notes=[])).header
        if header is None:
            return cls(separator, None, [])
        return cls(separator, header.cells, _stripped(split_line(lines[header.line - 1], separator)))

    def read(self, file: Bytes, wanted: Wanted) -> Table | None:
        def read(text: Text) -> Table:
            return scan(table_stream(text, self._layout(text.head(), file.source)), file.source, wanted)

        try:
            return read_text(file, read, lambda: self.separator)
        except _NoRowsError:
            return None

    def _layout(self, head: list[Row], source: Source) -> Layout:
        if not head:
            raise _NoRowsError
        first = _stripped(head[0].cells)
        is_header = source.options.header is not False and (
            is_named_header(first, source.options) or (self.names and sorted(first) == sorted(self.top))
        )
        if is_header and len(head) == 1:
            raise _NoRowsError
        if is_header:
            names = self.names if self.names and first == self.top else first
            return Layout(Row(head[0].line, names), head[1].line, len(names))
        if self.names is None:
            return self._without_header(head, source)
        for at, row in enumerate(head):
            if _stripped(row.cells) == self.top and all(
                len(title.cells) < len(self.top) for title in head[:at]
            ):
                skip_title(head[:at], source)
                return self._layout(head[at:], source)
        if not any(map(is_number, first)) and len(first) > 1:
            layout = find_layout(head, source)
            if layout.header:  # another one, for which the part will be refused
                return layout
            if not any(map(str.isdigit, "".join(first))) and not recurs(head[0].cells, head[1:]):
                remark = (
                    f"took {listed(first)} for data; if it is a header, give it the names of the first part"
                )
                source.note(remark, head[0].line)
            return layout._replace(header=Row(0, self.names), width=len(self.names))
        return Layout(Row(0, self.names), head[0].line, len(self.names))

    def _without_header(self, head: list[Row], source: Source) -> Layout:
        if usual_width(head) == 1 or any(map(is_number, head[0].cells[:2])):
            return Layout(None, head[0].line, usual_width(head))
        return find_layout(head, source)


class _NoRowsError(Exception):
    pass


def _stripped(cells: list[str]) -> list[str]:
    return [cell.strip() for cell in cells]
