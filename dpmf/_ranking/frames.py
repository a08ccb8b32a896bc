"""Lists as frames. For one user's list, pandas' usual constructor would take longer than the search."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from dpmf._data.ids import Labels

try:
    from pandas.api.internals import create_dataframe_from_blocks  # type: ignore[import-not-found]
except ImportError:  # before pandas 3
    create_dataframe_from_blocks = None


def ids_at(labels: Labels, rows: NDArray[Any]) -> Any:
    """`labels.take(rows)`, as a column for `frame_of`."""
    ids: Any = labels.values
    if isinstance(ids, pd.arrays.ArrowStringArray):
        dtype: Any = ids.dtype
        # The method `take` spends a third of its time on options, which counts in a single list.
        return dtype.__from_arrow__(pc.call_function("take", [ids.__arrow_array__(), pa.array(rows)]))
    return ids.take(rows) if ids.dtype.kind in "iuf" else labels.take(rows)


def frame_of(**columns: Any) -> pd.DataFrame:
    """A frame that takes over these columns, so nothing else may refer to them. Each keeps its type."""
    if create_dataframe_from_blocks is None or any(
        isinstance(column, pd.Index) for column in columns.values()
    ):
        return pd.DataFrame(columns)
    blocks = [
        (column[None] if isinstance(column, np.ndarray) else column, np.array([place]))
        for place, column in enumerate(columns.values())
    ]
    rows = pd.RangeIndex.from_range(range(blocks[0][0].shape[-1]))
    frame: pd.DataFrame = create_dataframe_from_blocks(blocks, rows, _header(*columns).view())
    return frame


@cache
def _header(*names: str) -> Labels:
    return pd.Index(names)
