"""Reads the files that are the parts of one table as one stream."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from dpmf._data.cells import is_number
from dpmf._messages import Keyword, Message
from dpmf._reading.cells import Cells, Column, constant
from dpmf._reading.delimited import Text, first_lines
from dpmf._reading.files import Bytes
from dpmf._reading.formats import read_format
from dpmf._reading.formulas import escaped, unescaped
from dpmf._reading.header import TableStart, find_start, recurs, skip_title, usual_width
from dpmf._reading.json.records import FORM as JSON
from dpmf._reading.layouts.baskets import basket_separator, refuse_baskets, text_as_baskets
from dpmf._reading.members import MEMBER, Member
from dpmf._reading.names import is_named_header, may_have_role, named_roles
from dpmf._reading.separators import find_separator, split_line
from dpmf._reading.source import LayoutName, NoRowsError, Notes, Place, Source
from dpmf._reading.stream import HEAD_ROWS, Batch, Batches, Row, Stream, is_blank
from dpmf._reading.unpacking import Unpacked, unpack
from dpmf._wording import counted, listed


class Dialect(NamedTuple):
    """How all the text parts are written. A part of a few rows says too little of that itself."""

    separator: str
    names: list[str]  # of the header, which the first part has and the others may have
    written_names: list[str]  # as they stand in that part, which may be fewer or more


@dataclass(frozen=True)
class Outline:
    """What a table's parts must have in common, as its first part with rows shows it."""

    dialect: Dialect | None
    label: str
    form: str
    names: list[str]
    has_header: bool
    layout: LayoutName | None
    is_escaped: bool

    @classmethod
    def of(cls, members: Sequence[Member], source: Source) -> "Outline":
        quiet = replace(source, notes=Notes())
        dialect = _find_dialect(members, quiet)
        for member in members:
            with _open_part(member, dialect, quiet) as part:
                if part and _has_rows(part):
                    return cls(
                        dialect,
                        part.source.name,
                        part.form,
                        part.names,
                        bool(part.header),
                        part.layout,
                        part.is_escaped,
                    )
        raise source.no_rows()

    def require_agreement(self, part: Stream) -> None:
        if not self._agrees_with(part) and _has_rows(part):
            own, usual = _described(part.names, bool(part.header)), _described(self.names, self.has_header)
            fix = Message("make them agree, or choose the files of one table with ", MEMBER)
            for layout in {part.layout, self.layout} - {None, "rows"} if part.layout != self.layout else ():
                fix = Message("if all are laid out alike, set ", Keyword("layout", layout), ", or else ", fix)
            raise part.source.error(Message(f"has {own}, but {self.label} has {usual}; ", fix))
        if not part.has_ids and part.layout != "baskets" and part.source.name != self.label:
            cause = "its rows have no ids, so they would be taken for the users of the files before it"
            raise part.source.error(Message(f"{cause}; read one file at a time, with ", MEMBER))

    def _agrees_with(self, part: Stream) -> bool:
        roles = partial(named_roles, options=part.source.options)
        if part.form == self.form == JSON and roles(self.names) >= {"user", "item"}:
            # A key is left out where its value is null, so a part may lack it altogether.
            new, lacking = roles([*{*part.names} - {*self.names}]), roles([*{*self.names} - {*part.names}])
            return not (new & lacking) and (new | lacking) <= {"rating"}
        return sorted(part.names) == sorted(self.names) and bool(part.header) == self.has_header


def read_parts(members: Sequence[Member], outline: Outline, source: Source) -> Stream:
    """Each pass opens one part at a time, and finds its columns by their names."""
    names = list(outline.names)

    def batches(wanted: Collection[int] | None) -> Batches:
        baskets = 0
        for member in members:
            with _open_part(member, outline.dialect, source) as part:
                if part is None:
                    continue
                outline.require_agreement(part)
                own = _positions(part.names, names)
                asked = None if wanted is None else [at for at, index in enumerate(own) if index in wanted]
                start, earlier_baskets = 0, baskets
                for batch in part.batches(asked if asked != [] else [0]):
                    own = own if len(own) == len(part.names) else _positions(part.names, names)
                    columns = {own[at]: cells for at, cells in batch.columns.items()}
                    if part.layout == "baskets":  # their numbers run on from part to part
                        columns[0] = users = pc.add(columns[0], earlier_baskets)
                        baskets = users[-1].as_py()
                    if part.is_escaped != outline.is_escaped:
                        columns = {at: _respelled(cells, outline) for at, cells in columns.items()}
                    yield Batch(columns, batch.length, partial(line_of, member, start))
                    start += batch.length

    def line_of(member: Member, start: int, row: int) -> Place:
        row += start
        with _open_part(member, outline.dialect, source) as part:
            for batch in part.batches([0]) if part else ():
                if row < batch.length:
                    return batch.line_of(row)
                row -= batch.length
        raise source.error(f"{member.label} changed while it was being read")

    def are_padded(texts: list[str]) -> list[bool]:
        is_padded = np.ones(len(texts), bool)
        for member in members:
            with _open_part(member, outline.dialect, source) as part:
                is_padded &= part.are_padded(texts) if part and is_padded.any() else True
        return list(is_padded)

    form = f"{outline.form}, in {counted(len(members), 'file')}"
    header_line, has_ids = 0 if outline.has_header else None, outline.layout != "baskets"
    stream = Stream(source, form, names, header_line, batches, are_padded, outline.layout, has_ids)
    return replace(stream, is_escaped=outline.is_escaped)


def _respelled(cells: Cells, outline: Outline) -> Column:
    """Among parts of several formats, an apostrophe must mean what it does in the first."""
    texts = Column.of(cells).strings()
    respell = escaped if outline.is_escaped else unescaped
    return Column.of(pc.if_else(pc.starts_with(texts, "'"), respell(texts), texts))  # +1 may be a rating


def _positions(own: list[str], names: list[str]) -> list[int]:
    """Where a part's columns stand among `names`, to which any new ones are appended."""
    names += (Counter(own) - Counter(names)).elements()
    places: dict[str, list[int]] = {}
    for index, name in enumerate(names):
        places.setdefault(name, []).append(index)
    return [places[name].pop(0) for name in own]


def _described(names: list[str], has_header: bool) -> str:
    return f"the columns {listed(names)}" if has_header else f"{counted(len(names), 'column')} and no header"


def _has_rows(part: Stream) -> bool:
    with closing(part.batches([0])) as batches:
        return any(batch.length for batch in batches)


@contextmanager
def _unpacked(member: Member, source: Source) -> Iterator[Unpacked]:
    with ExitStack() as resources:
        content = member.content(replace(source, resources=resources))
        if isinstance(file := unpack(content, member.wanted), list):
            raise content.source.error("is itself an archive of parts; unpack it first")
        yield file


@contextmanager
def _open_part(member: Member, dialect: Dialect | None, source: Source) -> Iterator[Stream | None]:
    """None for a part that shows at once that it has no rows."""
    with _unpacked(member, source) as file:
        try:
            part = (
                _read_text(file.content, dialect) if dialect and file.format == "text" else read_format(file)
            )
        except NoRowsError:
            part = None
        yield part and _with_partition(part, member.partition)


def _with_partition(part: Stream, partition: dict[str, str]) -> Stream:
    """With a column for each folder key=value, unless the file has that column itself."""
    names = part.names if part.header else [str(index + 1) for index in range(len(part.names))]
    added, width = {key: value for key, value in partition.items() if key not in names}, len(names)
    options = replace(part.source.options, time_column=part.source.options.time_column or False)
    # Columns with no header go by their order, in which a folder has no place.
    if not added or not (part.header or any(may_have_role(key, options) for key in added)):
        return part
    all_names = [*names, *added]

    def batches(wanted: Collection[int] | None) -> Batches:
        shifted = None if wanted is None else [at - len(added) * (at >= width) for at in wanted]
        for own, length, line_of in part.batches(shifted and [max(0, at) for at in shifted]):
            all_names.extend(part.names[len(all_names) - len(added) :])  # keys that come late in JSON
            columns = {at + len(added) * (at >= width): cells for at, cells in own.items()}
            columns |= {at: constant(value, length) for at, value in enumerate(added.values(), width)}
            yield Batch(columns, length, line_of)

    return replace(part, names=all_names, header_line=0, batches=batches, layout=part.layout or "rows")


def _find_dialect(members: Sequence[Member], source: Source) -> Dialect | None:
    """From the first lines of as few parts as will do. None unless they are text of rows or baskets."""
    options, lines = source.options, list[str]()
    for member in members if options.layout in (None, "rows", "baskets") else ():
        with _unpacked(member, source) as file, suppress(NoRowsError):
            head = first_lines(file.content) if file.format == "text" else []
            repeats_header = bool(lines and head) and sorted(head[0]) == sorted(lines[0])  # in any order
            lines += head[repeats_header:]
        if len(lines) >= HEAD_ROWS or (file.format != "text" and not lines and member.size > 2):
            break
    between_items = options.separator or basket_separator(lines)
    if options.layout == "baskets":
        return Dialect(between_items, [], []) if lines else None
    separator = options.separator or find_separator(lines, source)
    rows = [
        Row(at, cells) for at, line in enumerate(lines) if not is_blank(cells := split_line(line, separator))
    ]
    if not rows:
        return None
    start = TableStart.without_header(rows)
    if usual_width(rows) > 1:
        with suppress(ValueError):  # the part at fault will report it
            start = find_start(rows, source)
    elif options.header or (options.header is None and named_roles(rows[0].cells, options)):
        start = TableStart(rows[0].cells, rows[0].line, 0)  # the other columns may be folders
    if start.header_line is None:
        dialect = Dialect(separator, [], [])
    else:
        dialect = Dialect(separator, start.names, _stripped(split_line(lines[start.header_line], separator)))
    if named_roles([*dialect.names, *members[0].partition], options) >= {"user", "item"}:
        return dialect
    with _unpacked(max(members, key=lambda member: member.size), source) as file, suppress(ValueError):
        largest = read_format(file)
        if largest.layout in ("matrix", "lists") or largest.header_line == 0:
            return None
    refuse_baskets(lambda: [split_line(line, between_items) for line in lines[:HEAD_ROWS]], source)
    return dialect


def _read_text(file: Bytes, dialect: Dialect) -> Stream:
    if file.source.options.layout == "baskets":
        return text_as_baskets(file, dialect.separator)
    text = Text(file, dialect.separator)
    return replace(text.stream(_start_of_part(text.head(), dialect, file.source)), layout="rows")


def _start_of_part(head: list[Row], dialect: Dialect, source: Source) -> TableStart:
    if not head:
        raise source.no_rows()
    names, written = dialect.names, dialect.written_names
    for at, (line, cells) in enumerate(head if source.options.header is not False else ()):
        cells = _stripped(cells)
        if sorted(cells) == sorted(written) or (not at and is_named_header(cells, source.options)):
            if not head[at + 1 :]:
                raise source.no_rows()
            skip_title(head[:at], source)
            return TableStart(names if cells == written else cells, line, head[at + 1].line)
        if len(cells) >= len(written):  # a title is shorter than the header
            break
    first = head[0].cells
    if len(first) == 1 or any(map(is_number, first if names else first[:2])):
        start = TableStart.without_header(head)
    else:  # These words may be a title, or another header, for which the part will be refused.
        start = find_start(head, source)
        if (
            names
            and start.header_line is None
            and not (re.search(r"\d", "".join(first)) or recurs(first, head[1:]))
        ):
            remark = f"took {listed(first)} for data; if it is a header, give it the names of the first part"
            source.note(remark, head[0].line, topic="words for data")
    return start._replace(names=names, header_line=0) if names and start.header_line is None else start


def _stripped(cells: list[str]) -> list[str]:
    return [cell.strip() for cell in cells]
