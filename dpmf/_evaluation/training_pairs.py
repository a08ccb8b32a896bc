"""What measuring lists needs of the training rows, where the model does not hold it."""

from __future__ import annotations

from typing import Any

import numpy as np

from dpmf._data.containers import is_dask
from dpmf._data.ids import Rows
from dpmf._data.interactions import Interactions
from dpmf._data.training_rows import LocalRows
from dpmf._messages import Keyword, Message
from dpmf._ranking.lent_rows import lent_history
from dpmf._ranking.model import Model
from dpmf._reading.frame_times import time_column
from dpmf._reading.timelines import with_timeline
from dpmf._settings.warning import warn
from dpmf._wording import counted


def training_pairs(model: Model, train: Any, users: Rows) -> Interactions:
    """The rows in `train` of these users, who are distinct and known to the model."""
    history = lent_history(model, train)
    history = history[np.isin(history.users, users)]
    expected = model.statistics.pair_counts[0][users]
    if expected.any() and not len(history):
        cause = " has none of the test users' training pairs: check its ids and its columns"
        raise ValueError(Message(Keyword("train"), cause))
    if short := np.count_nonzero(history.pair_counts[0][users] < expected):
        warn(
            Message(
                Keyword("train"),
                f" has fewer rows than the model was trained on for {counted(int(short), 'test user')}: "
                "what is missing takes places in their lists, and lowers the figures",
            )
        )
    return history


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
