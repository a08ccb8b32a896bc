"""Parses blocks of JSON lines with Arrow, where that gives the same ids and numbers as the json module."""

import re
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from dpmf._reading.json.cells import MOST_CELLS, Path
from dpmf._reading.json.text import Number
from dpmf._reading.lines import Block

_MINUS_ZERO = re.compile(rb"-0(?<=[:\s]-0)\s*[,}]")
_MOST_DEPTH = 5
_MOST_FIELDS = 200
_LARGEST_FLOAT = 1e10  # Arrow writes those beyond with an exponent, which no time may have


class UnevenError(Exception):
    """The values have no one type."""


class ArrowLines:
    """Knows every key and its type from the blocks that were parsed slowly, and declines any other."""

    def __init__(self, paths: Sequence[Path], ids: Sequence[int]) -> None:
        self._paths, self._ids = paths, ids
        self._known: pa.DataType | None = pa.struct([]) if ids else None
        self._schema: pa.Schema | None = None

    def learn(self, records: list[Any]) -> None:
        if self._known is not None:
            try:
                self._known = _type_of(records, self._known, _MOST_DEPTH)
                self._schema = pa.schema(_settled(self._known))
            except (UnevenError, UnicodeError):
                self._known = self._schema = None

    def columns(self, block: Block) -> list[pa.Array] | None:
        schema = self._schema
        if schema is None or block.lines * len(self._paths) > MOST_CELLS or not _has_an_object_a_line(block):
            return None
        if _MINUS_ZERO.search(block.data):
            return None
        try:
            table = pyarrow.json.read_json(
                pa.BufferReader(block.data),
                pyarrow.json.ReadOptions(use_threads=False, block_size=len(block.data) + 1),
                pyarrow.json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="error"),
            )
            table.validate(full=True)
            if table.num_rows != block.lines:
                return None
            return [
                _texts(_values(table, path), is_id=index in self._ids)
                for index, path in enumerate(self._paths)
            ]
        except (pa.ArrowException, UnevenError, KeyError, UnicodeError):
            return None


def _has_an_object_a_line(block: Block) -> bool:
    data = np.frombuffer(block.data, np.uint8)
    ends = np.flatnonzero(data == ord("\n"))
    return bool(data[0] == ord("{") and (data[ends[:-1] + 1] == ord("{")).all())


def _values(table: pa.Table, path: Path) -> pa.Array:
    values = table.column(path[0]).combine_chunks()
    if len(path) == 1:
        return values
    if not pa.types.is_struct(values.type) or values.type.get_field_index(path[1]) < 0:
        raise UnevenError
    return pc.struct_field(values, [values.type.get_field_index(path[1])])


def _texts(values: pa.Array, *, is_id: bool) -> pa.Array:
    kind = values.type
    if is_id and (pa.types.is_nested(kind) or pa.types.is_floating(kind)):
        raise UnevenError
    if pa.types.is_nested(kind):  # beside plain ids, all that matters is that it is no number
        values = pc.if_else(values.is_valid(), "[...]" if pa.types.is_list(kind) else "{...}", "")
    elif (
        pa.types.is_floating(kind)
        and not pc.all(pc.less(pc.abs(values), _LARGEST_FLOAT), min_count=0).as_py()
    ):
        raise UnevenError
    return values.cast(pa.large_string()).fill_null("")


def _type_of(values: list[Any], known: pa.DataType, depth: int) -> pa.DataType:
    """The type that takes these values, and those that `known` took."""
    values = [value for value in values if value is not None]
    kinds = set(map(type, values))
    if not kinds:
        return known
    if len(kinds) > 1 or not depth:
        raise UnevenError
    kind = kinds.pop()
    if kind is dict:
        fields = {field.name: field.type for field in known} if pa.types.is_struct(known) else {}
        keys = dict.fromkeys(chain.from_iterable(values))
        if len(fields.keys() | keys) > _MOST_FIELDS:
            raise UnevenError
        for key in keys:
            fields[key] = _type_of(
                [value.get(key) for value in values], fields.get(key, pa.null()), depth - 1
            )
        return pa.struct(fields)
    if kind is list:
        inner = known.value_type if pa.types.is_list(known) else pa.null()
        return pa.list_(_type_of(list(chain.from_iterable(values)), inner, depth - 1))
    if kind is Number:
        is_whole = known != pa.float64() and "".join(values).replace("-", "").isdigit()
        return pa.int64() if is_whole else pa.float64()
    return pa.bool_() if kind is bool else pa.string()


def _settled(kind: pa.DataType) -> pa.DataType:
    """Arrow would take any value for a field of nulls."""
    if pa.types.is_struct(kind):
        return pa.struct({field.name: _settled(field.type) for field in kind})
    if pa.types.is_list(kind):
        return pa.list_(_settled(kind.value_type))
    return pa.string() if pa.types.is_null(kind) else kind
