"""The times that the baselines need, where the model has not learned from any."""

from __future__ import annotations

from typing import Any

from dpmf._data.containers import is_dask
from dpmf._data.interactions import Interactions
from dpmf._data.training_rows import LocalRows
from dpmf._reading.frame_times import time_column
from dpmf._reading.timelines import with_timeline


def with_times_of(train: Any, history: Interactions) -> Interactions:
    """The history with the timeline of the training rows, if they have times."""
    if is_dask(train):
        return history
    try:
        rows = LocalRows(train).without_guests()
        timed = time_column(rows.frame) is not None
    except (ValueError, TypeError):  # earlier releases never looked at it
        return history
    return with_timeline(history, rows, "counts" if history.are_amounts else "events") if timed else history
