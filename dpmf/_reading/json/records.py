"""Reads a run of JSON records, which are objects or arrays, into a table."""

from collections.abc import Callable, Collection, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Any

from dpmf._reading.files import Bytes
from dpmf._reading.header import find_layout
from dpmf._reading.json.cells import (
    Keys,
    Path,
    Records,
    batches_of,
    cells,
    grouped,
    id_columns,
    require_kind,
    values_at,
)
from dpmf._reading.json.lines import ArrowLines
from dpmf._reading.json.nesting import nested_key, spread
from dpmf._reading.json.text import MAX_RECORD_BYTES, Cursor, json_blocks, open_cursor
from dpmf._reading.names import matching_columns, may_have_role
from dpmf._reading.scanning import Batch, Batches, Stream, scan
from dpmf._reading.source import Options, Source
from dpmf._reading.table import HEAD_ROWS, Row, Table, Wanted, as_written, is_blank
from dpmf._reading.threads import in_threads
from dpmf._wording import counted, listed

FORM = "JSON"

_MOST_LATE_KEYS = 50

Walk = Callable[[Cursor], Iterator[tuple[int, Any]]]
"""Goes through a whole text, and gives each record with its line."""


def one_after_another(cursor: Cursor, *, reads_on: bool = True) -> Iterator[tuple[int, Any]]:
    while cursor.peek(reads_on=reads_on):
        yield cursor.line, cursor.value()


def read_records(file: Bytes, walk: Walk, wanted: Wanted, names: list[str] | None = None) -> Table:
    """`names` is the header of records that are arrays, where the file has it apart."""
    source = file.source
    head = _head(file, walk)
    if head and (key := nested_key(head.values, source.options)):
        outer, walk = walk, lambda cursor: spread(key, outer(cursor), cursor, source.options)
        if len(set(head.places)) == len(head.places):
            return _read_objects(
                _Run(file, walk, by_line=True, is_lines=False), _head(file, walk) or head, wanted
            )
        head = _head(file, walk)
    if head is None:
        return scan(Stream(FORM, None, 0, _no_batches), source, wanted)
    by_line = len(set(head.places)) == len(head.places)
    if not by_line:
        source.line_word, head = "record", head._replace(places=range(1, len(head.places) + 1))
    is_lines = by_line and walk is one_after_another and head.places[-1] < 2 * len(head.places)
    run = _Run(file, walk, by_line, is_lines)
    if isinstance(head.values[0], list):
        return scan(_arrays(run, head, names), source, wanted)
    return _read_objects(run, head, wanted)


def _head(file: Bytes, walk: Walk) -> Records | None:
    with open_cursor(file) as cursor:
        return next(grouped(islice(walk(cursor), HEAD_ROWS), cursor, by_line=True), None)


def _no_batches(kept: Collection[int]) -> Batches:
    yield from ()


@dataclass(frozen=True)
class _Run:
    file: Bytes
    walk: Walk
    by_line: bool
    is_lines: bool
    """Whether each of the first records is one line."""

    def groups(self, skipped: int = 0) -> Generator[Records, None, None]:
        with open_cursor(self.file) as cursor:
            for values, places in grouped(self.walk(cursor), cursor, by_line=self.by_line):
                if values[skipped:]:
                    yield Records(values[skipped:], places[skipped:])
                skipped = 0


def _arrays(run: _Run, head: Records, names: list[str] | None) -> Stream:
    source = run.file.source
    require_kind(head, list, source)
    header = Row(0, names) if names else _first_row_as_header(head, source)
    width = len(names or head.values[0])
    ids = id_columns(header.cells, source.options) if header else []

    def batches(kept: Collection[int]) -> Batches:
        with closing(run.groups(skipped=bool(header and header.line))) as groups:
            for records in groups:
                require_kind(records, list, source)
                for values, place in zip(*records, strict=True):
                    if len(values) != width or not width:
                        raise source.error(_uneven(len(values), width), place)
                yield from batches_of(records, width, lambda rows: zip(*rows, strict=True), ids, source)

    return Stream(FORM, header, width, batches, as_written)


def _uneven(count: int, width: int) -> str:
    cause = f"{counted(count, 'value')} where the table has {width or 'several'} columns"
    return f"{cause}; give each row the same number, with null for none"


def _first_row_as_header(head: Records, source: Source) -> Row | None:
    rows = [
        Row(place, cells(values, [place] * len(values), source, may_be_ids=False).to_pylist())
        for values, place in zip(*head, strict=True)
    ]
    if source.options.header:
        return rows[0]
    try:
        filled = [row for row in rows if not is_blank(row.cells)]
        header = find_layout(filled, replace(source, notes=[])).header
    except ValueError:  # what is wrong with the rows is reported when they are read
        return None
    return rows[0] if header and header.line == rows[0].line else None


def _read_objects(run: _Run, head: Records, wanted: Wanted) -> Table:
    source = run.file.source
    keys, held = Keys(source), source.limits.held
    keys.learn(head)
    paths = dict(keys.paths)
    table = scan(_objects(run, paths, keys), source, wanted)
    if not id_columns(list(keys.paths), source.options):
        _require_fixed_keys(head, keys, source)
    if late := _of_use([name for name in keys.paths if name not in paths], list(paths), source.options):
        source.limits.held = held
        paths |= {name: keys.paths[name] for name in late}
        table = scan(_objects(run, paths, keys), source, wanted)
    return table


def _of_use(late: list[str], early: list[str], options: Options) -> list[str]:
    """Of the keys that the first records lack, those that are worth a second pass."""
    is_by_number = any(isinstance(column, int) for column in options.chosen_columns.values())
    if is_by_number or not id_columns([*early, *late], options):
        return late
    is_rated = not options.wants_ratings or matching_columns(early, "rating", options)
    unnamed = [] if is_rated else late[:_MOST_LATE_KEYS]  # one may hold the ratings
    return [name for name in late if name in unnamed or may_have_role(name, options)]


def _require_fixed_keys(head: Records, keys: Keys, source: Source) -> None:
    """Keys that are themselves users or items must not be taken for columns by their order."""
    unnamed = [path for name, path in keys.paths.items() if not may_have_role(name, source.options)]
    leading = [path for path in list(keys.paths.values())[:2] if path in unnamed]
    if not keys.paths or any(
        len(path) > 1 or 2 * sum(path[0] in record for record in head.values) <= len(head.values)
        for path in leading
    ):
        cause = f"no keys are named like a user and an item among {listed(list(keys.paths)) or 'none'}"
        raise source.error(f"{cause}; set user_column= and item_column=, or write one rating a record")


def _objects(run: _Run, columns: dict[str, Path], keys: Keys) -> Stream:
    source, paths = run.file.source, list(columns.values())
    ids = id_columns(list(columns), source.options)

    def slowly(records: Records) -> Iterator[Batch]:
        keys.learn(records)
        if paths:
            yield from batches_of(
                records, len(paths), lambda rows: (values_at(rows, path) for path in paths), ids, source
            )

    def in_groups(kept: Collection[int]) -> Batches:
        with closing(run.groups()) as groups:
            for records in groups:
                yield from slowly(records)

    def in_blocks(kept: Collection[int]) -> Batches:
        arrow = ArrowLines(paths, ids)
        with (
            closing(json_blocks(run.file)) as blocks,
            closing(in_threads(lambda block: (block, arrow.columns(block)), blocks)) as parsed,
        ):
            for block, found in parsed:
                if found:
                    yield Batch(found, block.first_line.__add__)
                    continue
                # The cursor takes further blocks only to finish a record of several lines. Else a block
                # is one group, so that each pass has the same batches, whichever parser it uses.
                chunks = chain([block.data], (later.data for later, _ in parsed))
                cursor = Cursor(chunks, source, block.first_line)
                values = one_after_another(cursor, reads_on=False)
                if block.data.strip(b" \t\n") and cursor.peek():
                    for records in grouped(values, cursor, by_line=True, size=2 * MAX_RECORD_BYTES):
                        yield from slowly(records)
                        arrow.learn(records.values)

    return Stream(
        FORM, Row(0, list(columns)), len(paths), in_blocks if run.is_lines else in_groups, as_written
    )
