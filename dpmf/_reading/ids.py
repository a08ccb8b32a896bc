"""Reads a column of ids. They stay as written, but for their padding and the escape of a formula."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from dpmf._data.id_spellings import remarks_on_ids
from dpmf._reading.cells import Column, slices
from dpmf._reading.formulas import unescaped
from dpmf._reading.source import Source
from dpmf._reading.stream import LineOf, Stream
from dpmf._reading.table import ROW_BYTES
from dpmf._wording import counted, quoted

_SHORT_ID = 16
_CHUNK_ROWS = 2**22
_CHUNK_BYTES = 2**25


def read_ids(written: Column, role: str, line_of: LineOf, stream: Stream) -> Column:
    ids = _unpadded(written, role, line_of, stream)
    if stream.is_escaped:
        ids = _respelled(ids, unescaped(ids.texts), role, line_of, stream.source)
    for place, remark, topic in remarks_on_ids(ids.texts, role):
        stream.source.note(remark, line_of(int(np.argmax(ids.codes == place))), topic=topic)
    return ids


def _unpadded(ids: Column, role: str, line_of: LineOf, stream: Stream) -> Column:
    trimmed = pc.utf8_trim(ids.texts, " \t")
    is_padded = np.array(pc.not_equal(trimmed, ids.texts), dtype=bool)
    if not is_padded.any():
        return ids
    is_padded[is_padded] = stream.are_padded(ids.texts.filter(is_padded).to_pylist())
    return _respelled(ids, pc.if_else(is_padded, trimmed, ids.texts), role, line_of, stream.source)


def _respelled(ids: Column, texts: pa.Array, role: str, line_of: LineOf, source: Source) -> Column:
    """With these texts, and a note if two ids become one."""
    if texts is ids.texts:
        return ids
    merged = Column.of(texts)
    respelled = Column(merged.texts, ids.by_row(merged.codes))
    if (is_shared := (merged.counts() > 1) & np.asarray(pc.not_equal(merged.texts, ""))).any():
        row = int(np.argmax(respelled.rows_where(is_shared) & ids.rows_where(pc.not_equal(texts, ids.texts))))
        count = counted(int(is_shared.sum()), role)
        remark = f"read {quoted(ids.text(row))} as {quoted(respelled.text(row))} ({count} written both ways)"
        source.note(remark, line_of(row), topic=f"respelled {role}")
    return respelled


def as_categories(ids: Column) -> Any:
    return pd.Categorical.from_codes(ids.codes, pd.Index(ids.texts.to_pandas()), validate=False)


def as_strings(ids: Column, source: Source) -> Any:
    lengths = np.asarray(pc.binary_length(ids.texts))
    if lengths.max() > _SHORT_ID:  # a matrix or a dictionary has an id once, however many rows it is in
        size = int(lengths @ ids.counts())
        source.require_size(size, max(source.size_limit, source.meter.bomb_size))
        source.require_memory(size + ROW_BYTES * len(ids))
    distinct = ids.texts.to_pandas()
    if distinct.dtype == object:  # before pandas 3, where equal ids can share one string
        return ids.by_row(distinct.to_numpy())
    # Arrow doubles the room for a part as it grows, so none may be large.
    step = int(np.clip(_CHUNK_BYTES // max(1, lengths.max()), 1, _CHUNK_ROWS))
    return pa.chunked_array([ids.strings(rows) for rows in slices(len(ids), step)]).to_pandas()
