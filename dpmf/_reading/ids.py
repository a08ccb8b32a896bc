"""Reads a column of ids. They stay as written, but for their padding and the escape of a formula."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from dpmf._reading.cells import Column, slices
from dpmf._reading.formulas import unescaped
from dpmf._reading.source import Source
from dpmf._reading.stream import LineOf, Stream
from dpmf._reading.table import ROW_BYTES
from dpmf._wording import counted, quoted

_SHORT_ID = 16
_CHUNK_ROWS = 2**22
_CHUNK_BYTES = 2**25
# Signs that an id was damaged before it got here.
_SYMPTOMS = {
    r"[\x00-\x08\x0a-\x1f]": "holds a line break or a control character",
    r"^(\d+\.0|\d\.\d+[eE]\+\d+|[1-9]\d{0,2}([,\x{a0}\x{202f}]\d{3})+)$": "looks reformatted as a number",
    r"^(NA|NaN|nan|None|NULL|null|#?N/A|n/a|<NA>|\\N|#[A-Z/0]+[!?])$": "may stand for a missing value",
}


def read_ids(written: Column, role: str, line_of: LineOf, stream: Stream) -> Column:
    ids = _unpadded(written, role, line_of, stream)
    if stream.is_escaped:
        ids = _respelled(ids, unescaped(ids.texts), role, line_of, stream.source)
    _note_lookalikes(ids, role, line_of, stream.source)
    for pattern, symptom in _SYMPTOMS.items():
        if pc.any(is_odd := pc.match_substring_regex(ids.texts, pattern)).as_py():
            row = int(np.argmax(ids.rows_where(is_odd)))
            remark = f"the {role} {quoted(ids.text(row))} {symptom}; kept as written"
            stream.source.note(remark, line_of(row), topic=f"{role} {symptom}")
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


def _note_lookalikes(ids: Column, role: str, line_of: LineOf, source: Source) -> None:
    """Point out ids that are probably one id spelled two ways, such as 12 and 12.0."""
    if not pc.any(pc.match_substring_regex(ids.texts, r"[^ -~]|^ | $|\.0$")).as_py():
        return
    folded = pc.utf8_trim_whitespace(pc.utf8_normalize(ids.texts, "NFKD"))
    kinds = Column.of(pc.replace_substring_regex(folded, r"^([0-9]+)\.0$", r"\1"))
    if len(alike := np.flatnonzero(kinds.counts() > 1)):
        first, second = np.flatnonzero(kinds.codes == alike[0])[:2]
        pair = f"{ids.texts[first].as_py()[:60]!a} and {ids.texts[second].as_py()[:60]!a}"
        remark = f"the {role}s {pair} look alike but were kept apart ({counted(len(alike), 'such case')})"
        source.note(remark, line_of(int(np.argmax(ids.codes == second))), topic=f"alike {role}s")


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
