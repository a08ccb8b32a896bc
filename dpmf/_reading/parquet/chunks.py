"""Opens a Parquet file, and decodes one column of one row group in batches of a bounded size."""

import sys
from collections.abc import Iterator
from functools import cache
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet

from dpmf._reading.files import Bytes
from dpmf._reading.parquet.footer import read_groups
from dpmf._reading.parquet.pages import Extent, check_deltas, measure
from dpmf._reading.parquet.thrift import FormatError

DAMAGE = (pa.ArrowException, OSError, FormatError, UnicodeError, RecursionError, OverflowError)
BATCH_BYTES = 2**26

_MOST_BATCH_ROWS = 2**20
_BUFFER_BYTES = 2**20
_LIST_VALUE_BYTES = 24  # its levels while it is decoded, and its offset and comma as text


class Chunk(NamedTuple):
    group: int
    leaves: range
    rows: int
    extents: list[Extent]
    fixed_bytes: int
    """What a row takes in lists of a fixed length, even where it is null."""

    @property
    def row_bytes(self) -> int:
        return self.fixed_bytes + sum(extent.value_bytes for extent in self.extents)

    @property
    def list_bytes(self) -> int:
        """All the values in lists may be in one row, so smaller batches need not take less than this."""
        return sum(it.values * (it.value_bytes + _LIST_VALUE_BYTES) for it in self.extents if it.is_repeated)

    @property
    def least_memory(self) -> int:
        return self.row_bytes + self.list_bytes + sum(extent.largest_page for extent in self.extents)

    @property
    def unpacked(self) -> int:
        return (
            self.rows * self.fixed_bytes + self.list_bytes + sum(extent.unpacked for extent in self.extents)
        )


class Chunks:
    """Columns go by number, since names may come twice or hold dots."""

    def __init__(self, file: Bytes) -> None:
        resources = file.source.resources
        self._stream, self._headers = (resources.enter_context(file.open()) for _ in range(2))
        self._groups = groups = read_groups(self._headers, file.size or 0)
        self._plain = self._open()
        self._metadata = metadata = self._plain.metadata
        self._with_dictionaries = self._open(metadata=metadata, read_dictionary=range(metadata.num_columns))
        self._schema = self._plain.schema
        fields = list(self._plain.schema_arrow)
        self.pandas_notes: bytes = (self._plain.schema_arrow.metadata or {}).get(b"pandas", b"{}")
        self.names: list[str] = [field.name for field in fields]
        self._types = [field.type for field in fields]
        ends = accumulate(map(_leaf_count, self._types), initial=0)
        self._leaves = [range(*pair) for pair in pairwise(ends)]
        self.starts: list[int] = list(accumulate((group.rows for group in groups), initial=0))
        """The first row of each group, and the end."""
        if any(len(group.pieces) != metadata.num_columns for group in groups):
            raise FormatError("its counts of columns disagree")
        self.groups = [at for at, group in enumerate(groups) if group.rows]
        self.chunk = cache(self._chunk)

    def batches(self, chunk: Chunk, most_rows: int = _MOST_BATCH_ROWS) -> Iterator[pa.Array]:
        size = max(1, min(most_rows, chunk.rows, BATCH_BYTES // chunk.row_bytes))
        batches = self._reader(chunk).iter_batches(size, [chunk.group], list(chunk.leaves), use_threads=False)
        safe_rows = self._safe_rows(chunk)
        safe = rows = 0
        while True:
            while safe <= rows + size:
                safe = next(safe_rows, sys.maxsize)
            if (batch := next(batches, None)) is None:
                break
            rows += batch.num_rows
            yield batch.column(0)
        if rows != chunk.rows:
            raise FormatError(f"a group of {chunk.rows:,} rows holds {rows:,}")

    def read_all(self) -> pa.Table:
        """With no check of its size."""
        return self._plain.read(use_threads=False)

    def _reader(self, chunk: Chunk) -> Any:
        encoded = [leaf for leaf, it in zip(chunk.leaves, chunk.extents, strict=True) if it.keeps_dictionary]
        if len(encoded) == len(chunk.leaves):
            return self._with_dictionaries.reader
        return (
            self._open(metadata=self._metadata, read_dictionary=encoded) if encoded else self._plain
        ).reader

    def _safe_rows(self, chunk: Chunk) -> Iterator[int]:
        """A plain column is checked only as far as it is read, and a nested one all at once."""
        pieces = self._groups[chunk.group].pieces
        for leaf, extent in zip(chunk.leaves, chunk.extents, strict=True):
            if extent.has_deltas:
                for values in check_deltas(self._headers, pieces[leaf], self._schema.column(leaf)):
                    yield values if len(chunk.leaves) == 1 and not extent.is_repeated else 0

    def _chunk(self, index: int, group: int) -> Chunk:
        leaves, stored = self._leaves[index], self._groups[group]
        extents = [measure(self._headers, stored.pieces[leaf], self._schema.column(leaf)) for leaf in leaves]
        if not extents or any(not it.is_repeated and it.values != stored.rows for it in extents):
            raise FormatError("its pages and its footer count different rows")
        return Chunk(group, leaves, stored.rows, extents, _fixed_bytes(self._types[index]))

    def _open(self, **options: Any) -> Any:
        return pyarrow.parquet.ParquetFile(
            self._stream,
            buffer_size=_BUFFER_BYTES,
            pre_buffer=False,
            **options,
        )


def _leaf_count(kind: pa.DataType) -> int:
    return sum(map(_leaf_count, _children(kind))) or 1


def _fixed_bytes(kind: pa.DataType) -> int:
    inner = sum(map(_fixed_bytes, _children(kind)))
    return int(kind.list_size * max(8, inner)) if pa.types.is_fixed_size_list(kind) else inner


def _children(kind: pa.DataType) -> list[pa.DataType]:
    if isinstance(kind, pa.BaseExtensionType):
        return [kind.storage_type]
    return [kind.field(at).type for at in range(kind.num_fields)]
