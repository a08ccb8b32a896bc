"""Reads a Parquet file with pyarrow: only the columns that are asked for, a batch at a time."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from dpmf._reading.cells import TEXT, is_binary
from dpmf._reading.files import Bytes
from dpmf._reading.stream import Batch, Batches, Stream, never_padded, numbered
from dpmf._wording import quoted

_UNNAMED_INDEX = "__index_level_"
_BATCH_BYTES = 2**26
_VALUE_BYTES = 8  # a run of equal values takes no room in the file, so each counts as this at least


class Parquet:
    """Columns go by number, since names may come twice or hold dots."""

    def __init__(self, file: Bytes) -> None:
        self._file, self._source = file.seekable(), replace(file.source, unit="row")
        with self._open() as opened:
            self._metadata, self._schema = opened.metadata, opened.schema_arrow
            self._names: list[str] = self._schema.names
        ends = accumulate(map(_leaf_count, self._schema.types), initial=0)
        self._leaves = [range(*pair) for pair in pairwise(ends)]
        self._is_text: dict[int, bool] = {}

    def stream(self) -> Stream:
        shown = [at for at, name in enumerate(self._names) if not name.startswith(_UNNAMED_INDEX)]
        name, index = self._index()
        stream = self._stream(shown, [self._names[at] for at in shown])
        if index is None:
            return stream
        others = [(at, other) for at, other in zip(shown, stream.names, strict=True) if at != index]
        with_index = self._stream([index, *(at for at, _ in others)], [name, *(other for _, other in others)])
        return replace(stream, with_index=with_index)

    def frame(self) -> pd.DataFrame:
        """The whole file with its own types, so that lists stay lists."""
        if twice := [name for name, count in Counter(self._names).items() if count > 1]:
            raise self._source.error(f"several columns are named {quoted(twice[0])}; rename all but one")
        size = 0
        for batch in self._batches(range(len(self._names))):
            size += sum(map(written_size, batch))
            self._source.require_size(size)
            self._source.require_memory(2 * size)
        with self._open() as opened:
            frame: pd.DataFrame = opened.read().to_pandas()
        halves = {name: np.float32 for name, kind in frame.dtypes.items() if kind == np.float16}
        return frame.astype(halves)  # pandas cannot index by half precision

    def _index(self) -> tuple[str, int | range | None]:
        """The name and the column of the index that pandas stored, or its numbers if it only described it."""
        try:
            (index,) = self._schema.pandas_metadata["index_columns"]
            if isinstance(index, str):
                return "" if index.startswith(_UNNAMED_INDEX) else index, self._names.index(index)
            name, numbers = index["name"], range(index["start"], index["stop"], index["step"])
            is_plain = name is None and numbers == range(len(numbers))
            fits = len(numbers) == self._metadata.num_rows
            return str(name or ""), numbers if fits and not is_plain else None
        except (ValueError, LookupError, TypeError, OverflowError):  # no index, or one of several levels
            return "", None

    def _stream(self, shown: Sequence[int | range], names: list[str]) -> Stream:
        def batches(wanted: Collection[int] | None) -> Batches:
            asked = {at: column for at, column in enumerate(shown) if wanted is None or at in wanted}
            stored = [column for column in asked.values() if isinstance(column, int)]
            as_text = [column for column in stored if self._holds_text(column)]
            start = 0
            for arrays in self._batches(stored):
                end = start + len(arrays[0])
                found = dict(zip(stored, arrays, strict=True))
                found |= {column: _decoded(found[column]) for column in as_text}
                for array in filter(lambda array: pa.types.is_nested(array.type), arrays if wanted else ()):
                    self._source.require_size(written_size(array))
                columns = {
                    at: found[column] if isinstance(column, int) else pa.array(column[start:end])
                    for at, column in asked.items()
                }
                yield Batch(columns, end - start, numbered(self._source, range(start + 1, end + 1)))
                self._source.meter.show_progress(
                    self._source.name, self._file.size * end // self._metadata.num_rows
                )
                start = end

        return Stream(self._source, "Parquet", names, 0, batches, never_padded)

    def _holds_text(self, column: int) -> bool:
        """Whether a binary column is all UTF-8. Otherwise all of it goes in hex, or two ids might merge."""
        if column not in self._is_text:
            self._is_text[column] = is_binary(self._schema.types[column])
            try:
                for (array,) in self._batches([column]) if self._is_text[column] else ():
                    _decoded(array)
            except pa.ArrowInvalid:
                self._is_text[column] = False
        return self._is_text[column]

    def _batches(self, columns: Collection[int]) -> Iterator[list[pa.Array]]:
        metadata, leaves = self._metadata, [leaf for column in columns for leaf in self._leaves[column]]
        with self._open(metadata=metadata) as opened:
            groups = range(metadata.num_row_groups)
            chunks = {leaf: [metadata.row_group(at).column(leaf) for at in groups] for leaf in leaves}
            size = sum(_size(chunk, opened.schema.column(leaf)) for leaf in leaves for chunk in chunks[leaf])
        self._source.count_unpacked(size)
        rows = max(1, _BATCH_BYTES * metadata.num_rows // max(1, size))
        # Texts stay in their dictionaries, so a long one that many rows have takes its room once. Each row
        # group has its own dictionaries, and a batch cannot span two.
        encoded = [leaf for leaf in leaves if all(map(_has_dictionary, chunks[leaf]))]
        with self._open(metadata=metadata, read_dictionary=encoded) as opened:
            missing = metadata.num_rows
            for span in [[at] for at in groups] if encoded else [groups]:
                for batch in opened.reader.iter_batches(rows, span, leaves, use_threads=False):
                    batch.validate(full=True)
                    missing -= batch.num_rows
                    yield [array.cast(_without_views(array.type)) for array in batch.columns]
            if missing and leaves:
                raise OSError("it has another number of rows than its footer says")

    @contextmanager
    def _open(self, **options: Any) -> Iterator[Any]:
        with self._file.open_stored() as stream:
            try:
                yield pyarrow.parquet.ParquetFile(
                    stream, buffer_size=2**20, pre_buffer=False, coerce_int96_timestamp_unit="us", **options
                )
            except MemoryError:
                raise self._source.error("a column takes more memory than there is") from None
            except (pa.ArrowException, OSError, UnicodeError) as error:
                raise self._source.error(f"the Parquet file is cut short or damaged ({error})") from error


def written_size(values: pa.Array) -> int:
    """About the bytes that the values take without their dictionaries."""
    kind = values.type
    if pa.types.is_struct(kind):
        return sum(map(written_size, values.flatten()))
    if pa.types.is_nested(kind):
        return written_size(values.values)
    if pa.types.is_dictionary(kind) and not pa.types.is_primitive(kind.value_type):
        return int(pc.binary_length(values.dictionary).take(values.indices).sum().as_py() or 0)
    return int(values.nbytes)


def _without_views(kind: pa.DataType) -> pa.DataType:
    """Few of Arrow's functions take the views that Polars, for one, may store."""
    if pa.types.is_string_view(kind) or pa.types.is_binary_view(kind):
        return TEXT if pa.types.is_string_view(kind) else pa.large_binary()
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        return pa.large_list(_without_views(kind.value_type))
    if pa.types.is_struct(kind):
        return pa.struct([field.with_type(_without_views(field.type)) for field in kind])
    return kind


def _decoded(values: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(values.type):
        return pa.DictionaryArray.from_arrays(values.indices, _decoded(values.dictionary))
    return values.cast(pa.large_binary()).cast(TEXT)


def _size(chunk: Any, column: Any) -> int:
    """What the metadata says of one column in one row group."""
    return int(max(chunk.total_uncompressed_size, chunk.num_values * max(_VALUE_BYTES, column.length)))


def _has_dictionary(chunk: Any) -> bool:
    """pyarrow cannot put the values of the delta encodings into a dictionary."""
    is_delta = any(name.startswith("DELTA") for name in chunk.encodings)
    return bool(chunk.physical_type == "BYTE_ARRAY" and chunk.has_dictionary_page and not is_delta)


def _leaf_count(kind: pa.DataType) -> int:
    if isinstance(kind, pa.BaseExtensionType):
        return _leaf_count(kind.storage_type)
    return sum(_leaf_count(kind.field(at).type) for at in range(kind.num_fields)) or 1
