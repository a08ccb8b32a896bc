"""What measuring lists needs of the training rows, where the model does not hold it."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dpmf._data.containers import is_dask
from dpmf._data.frame_columns import pair_columns
from dpmf._data.ids import UNKNOWN, IdColumn, IdIndex, Labels, Rows
from dpmf._data.interactions import Interactions
from dpmf._data.tables import as_frame
from dpmf._data.training_rows import LocalRows
from dpmf._messages import Keyword, Message
from dpmf._ranking.model import Model
from dpmf._ranking.selections import known_pairs, without_zero_amounts
from dpmf._reading.frame_times import time_column
from dpmf._reading.timelines import with_timeline
from dpmf._settings.warning import warn
from dpmf._wording import counted


def training_pairs(model: Model, train: Any, users: Rows) -> Interactions:
    """The pairs in `train` of these users, who are distinct and known to the model, as events."""
    if is_dask(train):
        # Dask would take a bare Index among the arguments for a column to align with the frame.
        select = partial(_rows_of, model.users.labels.take(users))
        train = train.map_partitions(select, meta=train._meta).compute()
    train = without_zero_amounts(train) if model.primary.settings.is_als else train
    owners, items = known_pairs(train, model.history.ids)
    is_wanted = np.isin(owners, users)
    owners, items = owners[is_wanted], items[is_wanted]

    expected = model.statistics.pair_counts[0][users]
    if expected.any() and not len(owners):
        cause = " has none of the test users' training pairs: check its ids and its columns"
        raise ValueError(Message(Keyword("train"), cause))
    if short := np.count_nonzero(np.bincount(owners, minlength=len(model.users))[users] < expected):
        warn(
            Message(
                Keyword("train"),
                f" has fewer rows than the model was trained on for {counted(int(short), 'test user')}: "
                "what is missing takes places in their lists, and lowers the figures",
            )
        )
    return Interactions.of(model.history.ids, owners, items)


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


def as_exclusions(pairs: Interactions) -> pd.DataFrame:
    """The pairs as a frame for the `exclude` of `recommend`."""
    users, items = pairs.user_ids.labels.take(pairs.users), pairs.item_ids.labels.take(pairs.items)
    return pd.DataFrame({"user": users, "item": items})


def _rows_of(wanted: Labels, partition: pd.DataFrame) -> pd.DataFrame:
    frame = as_frame(partition)
    users = frame.iloc[:, pair_columns(frame)[0]]
    is_kept = users.notna().to_numpy(copy=True)
    if not (len(wanted) and is_kept.any()):
        return partition.iloc[:0]
    is_kept[is_kept] = IdIndex(wanted, "user").rows(IdColumn.of(users[is_kept], "user")) != UNKNOWN
    return partition[is_kept]
