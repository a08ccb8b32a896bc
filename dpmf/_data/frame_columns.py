"""Asks `find_schema` which of a frame's columns is what."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import pandas as pd

from dpmf._data.columns import Choices, Columns
from dpmf._data.content import Content, sample_rows
from dpmf._data.schema import Schema, find_schema

Sampler = Callable[[int], "pd.Series[Any]"]  # gives the cells of a column in the rows of `sample_rows`


def frame_schema(
    frame: pd.DataFrame, *, ids_only: bool = False, times: bool = False, sample: Sampler | None = None
) -> Schema:
    """With `ids_only`, no value is looked at."""
    choices = Choices(ratings=not ids_only, times=times, kinds=None if ids_only else ())
    return find_schema(frame_columns(frame, sample), choices)


def pair_columns(frame: pd.DataFrame) -> tuple[int, int]:
    """The positions of the users and the items."""
    schema = frame_schema(frame, ids_only=True)
    return schema.user, schema.item


def frame_columns(frame: pd.DataFrame, sample: Sampler | None = None) -> Columns:
    """`sample` is for a frame that only has the names and types of rows which are elsewhere."""
    names = [str(name) for name in frame.columns]

    def content(index: int) -> Content:
        cells = sample(index) if sample else frame.iloc[:, index].iloc[sample_rows(len(frame))]
        return Content.of(map(str, cells.dropna()))

    return Columns(
        names, content, lambda at: f"column {names[at]!r}", dtype_kind=lambda at: frame.dtypes.iloc[at].kind
    )
