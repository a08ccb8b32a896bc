"""Turns JSON records, which are objects or arrays, into columns."""

import io
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.json

from dpmf._messages import Keyword, Message
from dpmf._reading.cells import TEXT, slices
from dpmf._reading.decoding import Block
from dpmf._reading.files import HEAD_BYTES
from dpmf._reading.header import find_start
from dpmf._reading.json.values import Number, Records, as_rows, cell_text, parse
from dpmf._reading.layouts.baskets import as_baskets
from dpmf._reading.names import matching_columns, may_have_role, named_roles
from dpmf._reading.source import IF_BASKETS, Notes, Options, Source
from dpmf._reading.stream import (
    BATCH_CELLS,
    HEAD_ROWS,
    Batch,
    Batches,
    Row,
    Stream,
    is_blank,
    never_padded,
    numbered,
)
from dpmf._reading.threads import in_threads
from dpmf._wording import counted, listed, quoted

FORM = "JSON"
ONE_A_RECORD = 'write one rating a record, as in {"user": 1, "item": 2, "rating": 5}'
NAME_THE_IDS = Message("set ", Keyword("user_column"), " and ", Keyword("item_column"))

_MOST_INNER_KEYS = 50  # an object with more has data for keys
_MOST_SCHEMA_BYTES = 2**14  # pyarrow takes memory for every field of every row
_LONGEST_SHARED = 1000


def read_records(
    groups: Callable[[], Iterator[Records]], source: Source, names: list[str] | None = None
) -> Stream:
    """`names` is the header of records that are arrays, where the file has it apart."""
    head = next(groups(), [])
    if not head:
        raise source.no_rows()
    if len({line for line, _ in head}) < len(head):
        source, groups = replace(source, unit="record"), _counted(groups)
        head = next(groups())
    if isinstance(head[0][1], list):
        return _read_arrays(groups, head, names, source)
    objects = _Objects(head, source)
    return objects.stream(lambda: (batch for records in groups() for batch in objects.batches(records)))


def read_lines(blocks: Callable[[], Iterator[Block]], source: Source) -> Stream:
    """An object on each line. pyarrow parses the blocks that fit the first, and `json` the others."""
    first = next(block for block in blocks() if block.data.strip())
    objects = _Objects(next(parse([first], source)), source)
    options = _parse_options(first, objects.names, source.options) if objects.nested_key is None else None

    def with_pyarrow(block: Block) -> tuple[Block, pa.Table | None]:
        with suppress(pa.ArrowException):
            if options and block.first_line > first.first_line:
                reading = pyarrow.json.ReadOptions(use_threads=False, block_size=len(block.data) + 1)
                table = pyarrow.json.read_json(pa.BufferReader(block.data), reading, options)
                table.validate(full=True)
                return block, table.flatten() if table.num_rows == block.lines else None
        return block, None

    def batches() -> Iterator[Batch]:
        for block, table in in_threads(with_pyarrow, blocks()):
            if table is None:
                yield from (batch for records in parse([block], source) for batch in objects.batches(records))
            else:
                found = {at: name for at, name in enumerate(objects.names) if name in table.column_names}
                columns = {at: table[name].combine_chunks() for at, name in found.items()}
                lines = range(block.first_line, block.first_line + block.lines)
                yield Batch(columns, block.lines, numbered(source, lines))

    return objects.stream(batches)


def names_ids(keys: Iterable[str], options: Options) -> bool:
    return named_roles(list(keys), options) >= {"user", "item"}


def as_array(values: Sequence[Any], source: Source) -> pa.Array:
    if not set(map(type, values)) <= {str, Number, type(None)}:
        values = list(map(cell_text, values))
    source.require_memory(4 * sum(map(len, filter(None, values))))
    try:
        return pa.array(values, TEXT)
    except UnicodeError:
        return pa.array([value and encodable(value) for value in values], TEXT)


def encodable(text: str) -> str:
    """Half of a character, as in a review that was cut short, is kept as its escape."""
    return text.encode(errors="backslashreplace").decode()


class _Objects:
    """The keys are the columns, in the order of their coming. An inner object gives names like `user.id`."""

    def __init__(self, head: Records, source: Source) -> None:
        self._source = source
        self.names: list[str] = []
        self._paths: dict[tuple[str, ...], None] = {}
        self._inner_keys: dict[str, int] = {}
        self.nested_key = self._find_nested_key([record for _, record in _of_kind(dict, head, source)])
        records = [record for _, record in self._flat(head)]
        self._learn(records)
        # Keys that are themselves users or items must not be taken for columns by their order.
        leading = [
            path for path in list(self._paths)[:2] if not may_have_role(".".join(path), source.options)
        ]
        is_fixed = all(
            not path[1:] and 2 * sum(path[0] in it for it in records) > len(records) for path in leading
        )
        if not (names_ids(self.names, source.options) or (self.names and is_fixed)):
            cause = f"no keys are named like a user and an item among {listed(self.names) or 'none'}; "
            raise source.error(Message(cause, NAME_THE_IDS, f", or {ONE_A_RECORD}"))

    def stream(self, batches: Callable[[], Iterator[Batch]]) -> Stream:
        def all_columns(wanted: Collection[int] | None) -> Batches:
            yield from batches()

        return Stream(self._source, FORM, self.names, 0, all_columns, never_padded)

    def batches(self, group: Records) -> Iterator[Batch]:
        lines, records = zip(*self._flat(group), strict=True)
        self._learn(records)
        ids = _id_columns(self.names, self._source.options)
        for rows in slices(len(records), max(1, BATCH_CELLS // len(self.names))):
            columns = [_values_at(records[rows], *path) for path in self._paths]
            yield _batch(columns, lines[rows], ids, self._source)

    def _learn(self, records: Sequence[dict[str, Any]]) -> None:
        kinds = map(type, chain.from_iterable(map(dict.values, records)))
        found = dict.fromkeys(zip(chain.from_iterable(records), kinds, strict=True))
        if len(found) > 1000 + 10 * max(map(len, records)):
            raise self._source.error(f"the records have {len(found):,} different keys; {ONE_A_RECORD}")
        for key, kind in found:
            if kind is dict:
                objects = (record[key] for record in records if type(record.get(key)) is dict)
                for inner in dict.fromkeys(chain.from_iterable(objects)):
                    self._add(key, inner)
            elif kind is not type(None) or not ((key, dict) in found or key in self._inner_keys):
                self._add(key)

    def _add(self, *path: str) -> None:
        if path in self._paths:
            return
        name = encodable(".".join(path))
        if path[1:]:
            count = self._inner_keys[path[0]] = self._inner_keys.get(path[0], 0) + 1
            if count > _MOST_INNER_KEYS and not may_have_role(name, self._source.options):
                return
        self._paths[path] = None
        self.names.append(name)

    def _find_nested_key(self, records: list[dict[str, Any]]) -> str | None:
        """The one key whose array of objects names the user or the item that the records themselves lack."""
        members = [member for record in records[:HEAD_ROWS] for member in record.items()]
        outer = [key for key, value in members if not isinstance(value, list)]
        if len(named_roles(outer, self._source.options) & {"user", "item"}) != 1:
            return None
        firsts = ((key, value[0]) for key, value in members if isinstance(value, list) and value)
        outer = list(set(outer))
        found = {
            key
            for key, it in firsts
            if isinstance(it, dict) and names_ids([*outer, *it], self._source.options)
        }
        return found.pop() if len(found) == 1 else None

    def _flat(self, group: Records) -> Records:
        """A record for each rating. One with an empty array stays, to be counted among those left out."""
        if (key := self.nested_key) is None:
            return _of_kind(dict, group, self._source)
        keys = {name for _, record in _of_kind(dict, group, self._source) for name in record} - {key}
        of_use = {name for name in keys if may_have_role(name, self._source.options)}
        flat = []
        for line, record in group:
            shared = {name: value for name, value in record.items() if name in of_use}
            if len(str(shared)) > _LONGEST_SHARED:  # written out for each rating, it could take gigabytes
                raise self._source.error(
                    f"what these ratings share has over {_LONGEST_SHARED:,} characters", line
                )
            inner = record.get(key) if isinstance(record.get(key), list) else None
            flat += [(line, shared | it if isinstance(it, dict) else it) for it in inner or [{}]]
        return _of_kind(dict, flat, self._source)


def _read_arrays(
    groups: Callable[[], Iterator[Records]], head: Records, names: list[str] | None, source: Source
) -> Stream:
    if source.options.layout == "baskets":
        baskets = partial(_baskets, groups, source)
        return as_baskets(baskets, FORM, never_padded, source, Row(0, names) if names else None)
    rows = as_rows(_of_kind(list, head[:HEAD_ROWS], source))
    header_line = 0 if names else None
    if not names:
        with suppress(ValueError):  # what is wrong with the rows is reported when they are read
            start = find_start(
                [row for row in rows if not is_blank(row.cells)], replace(source, notes=Notes())
            )
            header_line = rows[0].line if start.header_line == rows[0].line else None
        names = rows[0].cells if header_line else [""] * len(rows[0].cells)
    names = list(map(encodable, names))
    width, ids = len(names), _id_columns(names, source.options)

    def batches(wanted: Collection[int] | None) -> Batches:
        for number, group in enumerate(groups()):
            records = _of_kind(list, group[1:] if header_line and not number else group, source)
            for line, values in records:
                if len(values) != width or not width:
                    cause = (
                        f"{counted(len(values), 'value')} where the table has {width or 'several'} columns"
                    )
                    fix = Message("give each row the same number, with null for none; ", IF_BASKETS)
                    raise source.error(Message(f"{cause}; ", fix), line)
            if records:
                lines, arrays = zip(*records, strict=True)
                yield _batch(list(zip(*arrays, strict=True)), lines, ids, source)

    return Stream(source, FORM, names, header_line, batches, never_padded)


def _baskets(groups: Callable[[], Iterator[Records]], source: Source) -> Iterator[list[Row]]:
    for records in groups():
        for line, values in _of_kind(list, records, source):
            if nested := [value for value in values if isinstance(value, list | dict)]:
                raise source.error(
                    f"{quoted(cell_text(nested[0]))} is no id; a basket is an array of ids", line
                )
        yield [Row(line, list(map(encodable, cells))) for line, cells in as_rows(records)]


def _counted(groups: Callable[[], Iterator[Records]]) -> Callable[[], Iterator[Records]]:
    """For records that share their lines, and so go by number."""

    def renumbered() -> Iterator[Records]:
        count = 0
        for records in groups():
            yield list(enumerate((record for _, record in records), count + 1))
            count += len(records)

    return renumbered


def _of_kind(kind: type, records: Records, source: Source) -> Records:
    for line, value in records:
        if type(value) is not kind:
            expected = "an object" if kind is dict else "an array"
            found = quoted(cell_text(value) or "null")
            raise source.error(f"{found} stands where {expected} with a rating should be", line)
    return records


def _values_at(records: Sequence[dict[str, Any]], key: str, inner: str | None = None) -> list[Any]:
    values = [record.get(key) for record in records]
    return values if inner is None else [it.get(inner) if type(it) is dict else None for it in values]


def _id_columns(names: list[str], options: Options) -> list[int]:
    """The user's and the item's, as far as that can be told before any value is seen."""
    found = []
    for usual, role in enumerate(("user", "item")):
        chosen = options.chosen_columns.get(role)
        found += (
            [chosen - 1] if isinstance(chosen, int) else matching_columns(names, role, options)[:1] or [usual]
        )
    return found


def _batch(columns: Sequence[Sequence[Any]], lines: Sequence[int], ids: list[int], source: Source) -> Batch:
    """A user may have a list of items. The text of any other structure would pass for an id."""
    for index in ids:
        if index < len(columns) and not {list, dict}.isdisjoint(map(type, columns[index])):
            for line, value in zip(lines, columns[index], strict=True):
                is_items = index != ids[0] and type(value) is list
                if not {list, dict}.isdisjoint(map(type, value if is_items else [value])):
                    cause = f"{quoted(cell_text(value))} is no id; "
                    raise source.error(Message(cause, NAME_THE_IDS, f" to ids, or {ONE_A_RECORD}"), line)
    return Batch.of(
        [as_array(values, source) for values in columns], numbered(source, np.array(lines, np.uint32))
    )


def _parse_options(first: Block, names: list[str], options: Options) -> pyarrow.json.ParseOptions | None:
    """None unless the ids are strings or whole numbers, which pyarrow gives back as they are written."""
    try:
        lines = first.data[: first.data.rfind(b"\n", 0, HEAD_BYTES) + 1]
        inferred = pa.struct(pyarrow.json.read_json(io.BytesIO(lines)).schema)
    except pa.ArrowException:
        return None
    ids = [names[index] for index in _id_columns(names, options) if index < len(names)]
    schema = pa.schema(_widened(inferred, "", ids))
    flat = schema.empty_table().flatten().schema
    types = dict(zip(flat.names, flat.types, strict=True))
    is_exact = names_ids(names, options) and all(types.get(name) in (pa.int64(), pa.string()) for name in ids)
    if not is_exact or len(types) < len(flat) or schema.serialize().size > _MOST_SCHEMA_BYTES:
        return None
    # A block with a new key goes to `json`, as long as that key could be the rating.
    is_complete = bool(matching_columns(names, "rating", options)) and types.keys() >= set(names)
    return pyarrow.json.ParseOptions(schema, unexpected_field_behavior="ignore" if is_complete else "error")


def _widened(kind: pa.DataType, name: str, ids: list[str]) -> pa.DataType:
    """A type that later values fit too, and that leaves dates as text."""
    if pa.types.is_struct(kind):
        prefix = f"{name}." if name else ""
        return pa.struct([(field.name, _widened(field.type, prefix + field.name, ids)) for field in kind])
    if pa.types.is_list(kind):
        return pa.list_(_widened(kind.value_type, name, []))
    if pa.types.is_null(kind) or pa.types.is_timestamp(kind):
        return pa.string()
    return pa.float64() if pa.types.is_integer(kind) and name not in ids else kind
