"""Puts a frame's rows in the order of their times."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from dpmf._data.frame_columns import frame_columns
from dpmf._data.ids import Rows
from dpmf._data.schema import find_time_column
from dpmf._reading.times import BadTimeError, parse_times
from dpmf._wording import counted, listed


def time_ranks(frame: pd.DataFrame) -> Rows:
    """Each row's place among the distinct times, from 0 for the earliest."""
    column = _time_column(frame)
    ranks = pd.factorize(column if column.dtype.kind in "iufMm" else _parsed(column), sort=True)[0]
    if (missing := np.flatnonzero(ranks < 0)).size:
        raise ValueError(
            f"cannot split by time: it is missing in {counted(missing.size, 'row')}, the first at position "
            f"{missing[0]}; drop or correct those rows"
        )
    return ranks


def _time_column(frame: pd.DataFrame) -> pd.Series[Any]:
    columns = frame_columns(frame)
    if (found := find_time_column(columns)) is None:
        raise ValueError(
            f"splitting by time needs a column named like 'time', 'timestamp' or 'date', but there are only "
            f"{listed(columns.names)}; dpmf.read_ratings gives one with time_column=True"
        )
    return frame.iloc[:, found]


def _parsed(column: pd.Series[Any]) -> Any:
    """Text must not be sorted as it stands: 9/30/2024 would come after 10/13/2024."""
    codes, distinct = pd.factorize(column)
    texts = [*map(str, distinct), ""]  # a missing time has the code -1
    try:
        return parse_times(pa.array(texts, pa.large_string()))[codes]
    except BadTimeError as error:
        position = np.argmax(codes == error.position)
        raise ValueError(f"column {column.name!r}, position {position}: {error}") from None
