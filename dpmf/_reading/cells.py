"""Columns of cells as text, whatever type the file gave them, with each distinct text held once."""

import json
import uuid
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import types

from dpmf._native import number_texts

Mask = NDArray[np.bool_]
Positions = NDArray[np.integer[Any]]
Cells: TypeAlias = "pa.Array | Column"

TEXT = pa.large_string()

_SLICE_ROWS = 2**16
_BYTES_A_TEXT = 48  # its place in the hash table
_FEWEST_BYTES_TO_MERGE = 2**25
_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}


@dataclass(frozen=True)
class Column:
    """Work on the `texts` follows a column's variety, and not its length."""

    texts: pa.Array  # large strings without nulls, each of which some row has
    codes: Positions

    @classmethod
    def of(cls, cells: Cells) -> "Column":
        if isinstance(cells, Column):
            return cells
        if types.is_dictionary(cells.type):
            used = pc.dictionary_encode(cells.indices, null_encoding="encode")
            return cls._of_values(cells.dictionary.take(used.dictionary), used.indices)
        if types.is_primitive(cells.type) and not types.is_float16(cells.type) and len(cells):
            encoded = pc.dictionary_encode(cells, null_encoding="encode")
            return cls._of_values(encoded.dictionary, encoded.indices)
        texts = as_texts(cells)
        if not len(texts):
            return cls(texts, np.empty(0, np.int32))
        _, offsets, data = texts.buffers()
        bounds = np.frombuffer(offsets, np.int64, len(texts) + 1, 8 * texts.offset)
        codes, firsts = number_texts(data or b"", bounds)
        return cls(texts.take(firsts), codes)

    @classmethod
    def _of_values(cls, distinct: pa.Array, codes: pa.Array) -> "Column":
        """Whole numbers have a text each, but other values may share one, as null and the empty text do."""
        if types.is_integer(distinct.type):
            return cls(as_texts(distinct), codes.to_numpy())
        merged = cls.of(as_texts(distinct))
        return cls(merged.texts, merged.codes[codes.to_numpy()])

    @classmethod
    def concatenated(cls, parts: Sequence[Cells]) -> "Column":
        if len(kinds := {getattr(part, "type", None) for part in parts}) == 1 and None not in kinds:
            return cls.of(pa.concat_arrays(parts))
        builder = ColumnBuilder()
        for part in parts:
            builder.add(cls.of(part))
        return builder.finish()

    def __len__(self) -> int:
        return len(self.codes)

    def text(self, row: int) -> str:
        return str(self.texts[int(self.codes[row])].as_py())

    def strings(self, rows: Positions | slice = slice(None)) -> pa.Array:
        return self.texts.take(self.codes[rows])

    def take(self, rows: Mask | Positions) -> "Column":
        """These rows, without the texts that only the others have."""
        part = Column(self.texts, self.codes[rows])
        if (is_used := part.counts() > 0).all():
            return part
        return Column(self.texts.filter(is_used), part.by_row(np.cumsum(is_used, dtype=np.int32) - 1))

    def by_row(self, by_text: NDArray[Any]) -> NDArray[Any]:
        """`by_text[codes]`, without the copy of all the codes that NumPy would make at eight bytes each."""
        values = np.empty(len(self), by_text.dtype)
        for rows in slices(len(self)):
            by_text.take(self.codes[rows], out=values[rows], mode="clip")
        return values

    def rows_where(self, holds_for_text: pa.Array | Mask) -> Mask:
        holds = np.asarray(holds_for_text, dtype=bool)
        return self.by_row(holds) if holds.any() else np.zeros(len(self), dtype=bool)

    def rows_with(self, text: str) -> Mask:
        """Apart from any spaces around it."""
        return self.rows_where(pc.equal(pc.utf8_trim_whitespace(self.texts), text))

    def counts(self) -> NDArray[np.intp]:
        """How many rows have each text."""
        counts = np.zeros(len(self.texts), dtype=np.intp)
        for rows in slices(len(self), max(_SLICE_ROWS, len(counts))):
            counts += np.bincount(self.codes[rows], minlength=len(counts))
        return counts


class ColumnBuilder:
    """Joins the parts of a column as they come, so that a text that many parts have is held once."""

    def __init__(self) -> None:
        self._texts = pa.array([], TEXT)
        self._merged: deque[Positions] = deque()
        self._waiting: deque[Column] = deque()
        self._waiting_bytes = 0

    @property
    def text_bytes(self) -> int:
        return _room_for(self._texts) + self._waiting_bytes

    def add(self, part: Column) -> None:
        self._waiting.append(Column(part.texts, part.codes.astype(_code_type(part.texts))))
        self._waiting_bytes += _room_for(part.texts)
        # A merge hashes the known texts again, so it waits until there are more new ones than those.
        if self._waiting_bytes > max(2 * _room_for(self._texts), _FEWEST_BYTES_TO_MERGE):
            self._merge()

    def finish(self) -> Column:
        self._merge()
        codes, end = np.empty(sum(map(len, self._merged)), _code_type(self._texts)), 0
        while self._merged:  # each part is freed once it is copied
            part = self._merged.popleft()
            codes[end : (end := end + len(part))] = part
        return Column(self._texts, codes)

    def _merge(self) -> None:
        merged = Column.of(pa.concat_arrays([self._texts, *(part.texts for part in self._waiting)]))
        codes, end = merged.codes.astype(_code_type(merged.texts)), len(self._texts)
        while self._waiting:
            part = self._waiting.popleft()
            self._merged.append(pc.take(codes[end : (end := end + len(part.texts))], part.codes).to_numpy())
        self._texts, self._waiting_bytes = merged.texts, 0


def constant(text: str, length: int) -> Column:
    return Column(pa.array([text], TEXT), np.zeros(length, np.int8))


def slices(length: int, size: int = _SLICE_ROWS) -> list[slice]:
    return [slice(start, start + size) for start in range(0, length, size)]


def as_texts(values: pa.Array) -> pa.Array:
    """As a person would write them. A null is the empty text, and a list or a struct is JSON."""
    kind = values.type
    if isinstance(kind, pa.BaseExtensionType):
        if kind.extension_name != "arrow.uuid":
            return as_texts(values.storage)
        values = pa.array([raw and str(uuid.UUID(bytes=raw)) for raw in values.storage.to_pylist()], TEXT)
    elif types.is_nested(kind):
        inner = values
        if (types.is_list(kind) or types.is_large_list(kind)) and types.is_floating(kind.value_type):
            # Listed ids and ratings are spelled as they would be in a column of their own.
            offsets = pc.subtract(values.offsets, values.offsets[0])
            elements = values.values[values.offsets[0].as_py() : values.offsets[-1].as_py()]
            inner = type(values).from_arrays(offsets, as_texts(elements))
        written = (json.dumps(value, ensure_ascii=False, default=_scalar_text) for value in inner.to_pylist())
        values = pc.if_else(values.is_valid(), pa.array(written, TEXT), None)
    elif is_binary(kind):
        values = pa.array([raw and raw.hex() for raw in values.to_pylist()], TEXT)
    elif types.is_decimal(kind):
        values = pa.array([None if it is None else _scalar_text(it) for it in values.to_pylist()], TEXT)
    elif types.is_duration(kind):
        return as_texts(
            pc.divide(values.cast(pa.int64()).cast(pa.float64(), safe=False), _PER_SECOND[kind.unit])
        )
    elif types.is_timestamp(kind):
        values = values.cast(pa.timestamp(kind.unit))  # in UTC, which needs no database of zones
    elif types.is_floating(kind):
        # pandas turns whole-number ids into floats when one is missing. They must not come out as 1e+15.
        values = values.cast(pa.float32()) if types.is_float16(kind) else values
        is_whole = pc.and_(pc.equal(pc.floor(values), values), pc.less(pc.abs(values), 2.0**63))
        others = pc.if_else(pc.is_nan(values), None, values.cast(TEXT))
        values = pc.if_else(is_whole, values.cast(pa.int64(), safe=False).cast(TEXT), others)
    texts = values.cast(TEXT)
    return texts.fill_null("") if texts.null_count else texts


def is_binary(kind: pa.DataType) -> bool:
    kinds = types.is_binary, types.is_large_binary, types.is_fixed_size_binary, types.is_binary_view
    return any(is_kind(kind) for is_kind in kinds)


def _scalar_text(value: object) -> str:
    if isinstance(value, Decimal):
        text = format(value, "f")
        return text.rstrip("0").rstrip(".") if "." in text else text
    return value.hex() if isinstance(value, bytes) else str(value)


def _code_type(texts: pa.Array) -> np.dtype[Any]:
    return np.min_scalar_type(-1 - len(texts))


def _room_for(texts: pa.Array) -> int:
    return int(2 * texts.nbytes + _BYTES_A_TEXT * len(texts))
