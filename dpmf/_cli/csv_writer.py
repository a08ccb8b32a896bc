"""All the CSV that the commands write. The reader gives back the same ids."""

from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc

from dpmf._reading.cells import TEXT, Column
from dpmf._reading.formulas import SPACE, escaped

# Other programs also split an unquoted cell at a semicolon or a tab, and trim off its spaces.
_NEEDS_QUOTES = rf'[,"\n\r;\t]|^{SPACE}|{SPACE}$'
_ROWS_AT_ONCE = 1 << 16


def csv_chunks(
    table: pa.Table, *, raw_ids: bool, header: bool = True, quote_all: bool = False
) -> Iterator[pa.Buffer]:
    """Whole lines in UTF-8. `quote_all` puts every text in quotes, and no number."""
    names = [pa.record_batch([[name] for name in table.column_names], table.column_names)] if header else []
    for batch in filter(len, [*names, *table.to_batches(_ROWS_AT_ONCE)]):
        *cells, last = (_cells(column, raw_ids, quote_all) for column in batch.columns)
        lines = _joined(*cells, _joined(last, "\n"), separator=",")
        yield pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), pa.scalar("", TEXT))[
            0
        ].as_buffer()


def _cells(values: pa.Array, raw_ids: bool, quote_all: bool) -> pa.Array:
    if pa.types.is_float32(values.type):
        # A score has the few digits of single precision, in Python's spelling: 5.0 and 1e-05.
        numbers = values.cast(TEXT).cast(pa.float64()).to_numpy(zero_copy_only=False).tolist()
        return pa.array(map(repr, numbers), TEXT, mask=values.is_null().to_numpy(zero_copy_only=False))
    if pa.types.is_primitive(values.type):
        return values.cast(TEXT)
    column = Column.of(values)
    texts = column.texts if raw_ids else escaped(column.texts)
    quoted = _joined('"', pc.replace_substring(texts, '"', '""'), '"')
    if not quote_all:
        quoted = pc.if_else(pc.match_substring_regex(texts, _NEEDS_QUOTES), quoted, texts)
    return quoted.take(column.codes)


def _joined(*parts: "pa.Array | str", separator: str = "") -> pa.Array:
    """A null is an empty cell."""
    texts = (pa.scalar(part, TEXT) if isinstance(part, str) else part for part in (*parts, separator))
    return pc.binary_join_element_wise(*texts, null_handling="replace")
