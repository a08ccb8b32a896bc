"""Reads a Parquet file into a table, a column at a time."""

import functools

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from dpmf._reading.files import Bytes
from dpmf._reading.table import Column, Row, Table

_DAMAGE = (pa.ArrowException, OSError)


def read_parquet(stored: Bytes) -> Table:
    source, data = stored.source, b"".join(stored.chunks())
    source.line_word = "row"
    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
    except _DAMAGE as error:
        raise source.error(f"the Parquet file is cut short or damaged ({error})") from error
    metadata = file.metadata
    # A run of equal values takes no room in the file, so each cell also counts as eight bytes.
    source.require_size(8 * metadata.num_rows * min(3, metadata.num_columns))
    source.require_size(sum(metadata.row_group(at).total_byte_size for at in range(metadata.num_row_groups)))
    # pandas stores an index with no name under this one.
    names = [name for name in file.schema_arrow.names if not name.startswith("__index_level_")]

    @functools.cache
    def column(index: int) -> Column:
        chunks, size = [], 0
        try:
            for batch in file.iter_batches(columns=[names[index]], use_threads=False):
                chunks.append(_as_text(batch.column(0)))
                size += chunks[-1].nbytes
                source.require_size(size)
        except _DAMAGE as error:
            raise source.error(f"column {names[index]!r} is damaged or is not text ({error})") from error
        return Column.encode(pa.chunked_array(chunks, pa.large_string()).combine_chunks())

    return Table(
        "Parquet",
        Row(0, names),
        len(names),
        metadata.num_rows,
        column,
        line_of=lambda index: index + 1,
        is_padded=lambda texts: [False] * len(texts),
    )


def _as_text(values: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    if pa.types.is_nested(values.type) or isinstance(values.type, pa.BaseExtensionType):
        return pa.array([_python_text(value) for value in values.to_pylist()], pa.large_string())
    if pa.types.is_floating(values.type):
        # pandas turns whole-number ids into floats when one is missing. They must not come out as 1e+15.
        is_whole = pc.and_(pc.equal(pc.floor(values), values), pc.less(pc.abs(values), 2.0**63))
        whole = values.cast(pa.int64(), safe=False).cast(pa.string())
        values = pc.if_else(is_whole, whole, pc.if_else(pc.is_nan(values), "", values.cast(pa.string())))
    return values.cast(pa.large_string()).fill_null("")


def _python_text(value: object) -> str:
    return "" if value is None else str(value)
