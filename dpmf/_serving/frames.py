"""Lists as frames. For one user's list, pandas' usual constructor would take longer than the search."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from dpmf._data.ids import Labels, Rows

try:
    from pandas.api.internals import create_dataframe_from_blocks
except ImportError:  # before pandas 3
    create_dataframe_from_blocks = None


def ids_at(labels: Labels, rows: Rows) -> Any:
    """As a column for `frame_of`."""
    return labels.values.take(rows) if labels.dtype.kind in "iuf" else labels.array.take(rows)


def frame_of(**columns: Any) -> pd.DataFrame:
    """From arrays of one length that nothing else refers to. Each keeps its type."""
    if create_dataframe_from_blocks is None or not all(map(_is_plain, columns.values())):
        series = {name: pd.Index(column, tupleize_cols=False) for name, column in columns.items()}
        return pd.DataFrame(series)
    blocks = [
        (column[None] if isinstance(column, np.ndarray) else column, np.array([place]))
        for place, column in enumerate(columns.values())
    ]
    rows = pd.RangeIndex.from_range(range(blocks[0][0].shape[-1]))
    return create_dataframe_from_blocks(blocks, rows, _header(*columns).view())


def _is_plain(column: Any) -> bool:
    return isinstance(column, np.ndarray) or isinstance(column.dtype, pd.StringDtype)


@cache
def _header(*names: str) -> Labels:
    return pd.Index(names)
