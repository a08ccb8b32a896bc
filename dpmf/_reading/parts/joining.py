"""Joins the files that are the parts of one table, and keeps of each only the columns in use."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from dpmf._data.content import SAMPLE_ROWS, sample_rows
from dpmf._reading.json.records import FORM as JSON
from dpmf._reading.layouts.matrix import NUMBERED
from dpmf._reading.limits import ROW_BYTES
from dpmf._reading.members import Member
from dpmf._reading.names import may_have_role, named_roles
from dpmf._reading.parts.reader import PartReader
from dpmf._reading.source import Place, Source
from dpmf._reading.table import Column, ColumnBuilder, Positions, Row, Table, Wanted
from dpmf._wording import counted, listed

Key = tuple[str, int]
"""A column's name, and how many before it in its part have the same."""

_SAMPLED_PARTS = 32


def read_parts(reader: PartReader, wanted: Wanted) -> Table:
    return _Parts(reader).table(wanted)


class _Parts:
    def __init__(self, reader: PartReader) -> None:
        self._reader, self._members, self._source = reader, reader.members, reader.source
        self._numbers: list[int] = []  # of the members that have rows
        self._starts = [0]
        self._keys: list[Key] = []
        self._columns: dict[Key, Column] = {}

    def table(self, wanted: Wanted) -> Table:
        builders: dict[Key, ColumnBuilder] = {}
        first: Table | None = None
        forms: dict[str, None] = {}
        for number, member in enumerate(self._members):
            with self._part(number, builders if first else wanted) as found:
                if found is None:
                    continue
                part = found[0]
                if first is None:
                    first, self._keys = part, column_keys(part)
                    builders = {self._keys[index]: ColumnBuilder(self._source) for index in wanted(part)}
                else:
                    self._require_agreement(part, first, member, found[1])
                self._source.reserve(ROW_BYTES * part.length)
                for key, builder in builders.items():
                    builder.add(_column(part, key))
                self._numbers.append(number)
                self._starts.append(self._starts[-1] + part.length)
                forms[part.form] = None
        if first is None:
            raise self._source.no_rows()
        self._columns = {key: builder.finish() for key, builder in builders.items()}
        self._source.notes += self._reader.notes.firsts()
        return Table(
            f"{' and '.join(forms)}, in {counted(len(self._members), 'file')}",
            Row(0, [name for name, _ in self._keys]) if first.header else None,
            len(self._keys),
            self._starts[-1],
            self._column,
            self._line_of,
            self._is_padded,
            self._sample,
            self._cells,
            first.layout,
        )

    @contextmanager
    def _part(self, number: int, kept: Wanted | Collection[Key]) -> Iterator[tuple[Table, Source] | None]:
        def widened(table: Table) -> Table:
            return _with_partition(table, self._members[number].partition, self._source)

        def wanted(head: Table) -> list[int]:
            if callable(kept):
                return [index for index in kept(widened(head)) if index < head.width]
            return [index for index, key in enumerate(column_keys(head)) if key in kept]

        with self._reader.table(number, wanted) as found:
            yield found and (widened(found[0]), found[1])

    @contextmanager
    def _again(self, at: int, kept: Collection[Key] = ()) -> Iterator[tuple[Table, Source]]:
        with self._part(self._numbers[at], kept) as found:
            if found is None or found[0].length != self._starts[at + 1] - self._starts[at]:
                raise self._source.error("a file changed while it was being read")
            yield found

    def _require_agreement(self, part: Table, first: Table, member: Member, source: Source) -> None:
        require_ids(source)
        keys, earlier = column_keys(part), self._members[self._numbers[0]]
        differing = [name for name, _ in set(keys) ^ set(column_keys(first))]
        if part.form == first.form == JSON and part.header and first.header:
            # A key is left out where its value is null, so a part may lack it altogether.
            lacking, new = (
                named_roles([name for name, _ in set(one) - set(other)], source.options)
                for one, other in ((self._keys, keys), (keys, self._keys))
            )
            agrees = not (new & lacking) and (new | lacking) <= {"rating"}
            agrees = agrees and (
                not differing or named_roles(first.header.cells, source.options) >= {"user", "item"}
            )
            self._keys += [key for key in keys if key not in self._keys]
        else:
            agrees = not differing and bool(part.header) == bool(first.header)
        if not agrees:
            cause = f"has {described(part)}, but {earlier.label} has {described(first)}"
            fix = "make them agree, or choose the files of one table with member="
            for layout in {part.layout, first.layout} - {None, "rows"} if part.layout != first.layout else ():
                fix = f'if all are laid out alike, set layout="{layout}", or else {fix}'
            raise source.error(f"{cause}; {fix}")

    def _column(self, index: int) -> Column:
        if (key := self._keys[index]) not in self._columns:
            builder = ColumnBuilder(self._source)
            for at in range(len(self._numbers)):
                with self._again(at, [key]) as (part, _):
                    builder.add(_column(part, key))
            self._columns[key] = builder.finish()
        return self._columns[key]

    def _cells(self, index: int, rows: Positions) -> pa.Array:
        if column := self._columns.get(key := self._keys[index]):
            return column.strings(rows)
        found = [pa.array([], pa.large_string())]
        for at, own in self._by_part(rows):
            with self._again(at) as (part, _):
                keys = column_keys(part)
                cells = part.cells(keys.index(key), own) if key in keys else pa.repeat("", len(own))
            found.append(cells.cast(pa.large_string()))
        return pa.concat_arrays(found)

    def _by_part(self, rows: Positions) -> list[tuple[int, Positions]]:
        parts = np.searchsorted(self._starts, rows, side="right") - 1
        return [(at, rows[parts == at] - self._starts[at]) for at in np.unique(parts).tolist()]

    def _sample(self, index: int) -> list[str]:
        if self._keys[index] in self._columns:
            return list(self._cells(index, sample_rows(self._starts[-1])).to_pylist())
        return self._samples.get(self._keys[index], [])

    @cached_property
    def _samples(self) -> dict[Key, list[str]]:
        """Of the columns not in use, from parts all through the table."""
        parts = self._by_part(sample_rows(self._starts[-1]))
        step = -(-len(parts) // _SAMPLED_PARTS)
        samples: dict[Key, list[str]] = {}
        for at, rows in parts[::step]:
            with self._again(at) as (part, _):
                for index, key in enumerate(column_keys(part)):
                    if key not in self._columns:
                        cells = part.sample(index)
                        samples.setdefault(key, []).extend(cells[:: max(1, len(cells) // (step * len(rows)))])
        return samples

    def _line_of(self, row: int) -> Place:
        at = bisect_right(self._starts, row) - 1
        with self._again(at) as (part, source):
            line = part.line_of(row - self._starts[at])
        return line if isinstance(line, Place) else Place(source.name, source.line_word, line)

    def _is_padded(self, texts: list[str]) -> list[bool]:
        is_padded = np.ones(len(texts), bool)
        for at in range(len(self._numbers)):
            if is_padded.any():
                with self._again(at) as (part, _):
                    is_padded &= part.is_padded(texts)
        return list(is_padded)


def require_ids(source: Source) -> None:
    """Of a part that is not the first."""
    if any(NUMBERED in note for note in source.notes):
        cause = "its rows have no ids, so they would be taken for the users of the files before it"
        raise source.error(f"{cause}; read one file at a time, with member=")


def column_keys(table: Table) -> list[Key]:
    seen: Counter[str] = Counter()
    keys = []
    for name in table.header.cells if table.header else [""] * table.width:
        keys.append((name, seen[name]))
        seen[name] += 1
    return keys


def described(table: Table) -> str:
    if table.header:
        return f"the columns {listed(table.header.cells)}"
    return f"{counted(table.width, 'column')} and no header"


def _column(part: Table, key: Key) -> Column:
    keys = column_keys(part)
    return part.column(keys.index(key)) if key in keys else _constant("", part.length)


def _constant(text: str, length: int) -> Column:
    return Column(pa.array([text], pa.large_string()), np.zeros(length, np.int32))


def _with_partition(table: Table, partition: dict[str, str], source: Source) -> Table:
    """With a column for each folder key=value, unless the file has that column itself."""
    width = table.width
    names = table.header.cells if table.header else [str(index + 1) for index in range(width)]
    added = {key: value for key, value in partition.items() if key not in names}
    # Columns with no header go by their order, in which a folder has no place.
    if not added or not (table.header or any(_is_of_use(key, source) for key in added)):
        return table
    values = list(added.values())

    def column(index: int) -> Column:
        return table.column(index) if index < width else _constant(values[index - width], table.length)

    def sample(index: int) -> list[str]:
        if index < width:
            return table.sample(index)
        return [values[index - width]] * min(table.length, SAMPLE_ROWS)

    def cells(index: int, rows: Positions) -> pa.Array:
        if index < width:
            return table.cells(index, rows)
        return pa.array([values[index - width]] * len(rows), pa.large_string())

    header = Row(0, [*names, *added])
    return replace(
        table,
        header=header,
        width=len(header.cells),
        column=column,
        read_sample=sample,
        read_cells=cells,
        layout=table.layout or "rows",
    )


def _is_of_use(key: str, source: Source) -> bool:
    options = source.options
    return may_have_role(key, options if options.time_column else replace(options, time_column=False))
