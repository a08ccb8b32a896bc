"""The lists of a model from a cluster, which holds no rows, when the caller lends it the users' histories."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dpmf._data.containers import is_dask
from dpmf._data.frame_columns import pair_columns
from dpmf._data.ids import UNKNOWN, IdColumn, IdIndex, Rows
from dpmf._data.interactions import Interactions
from dpmf._data.log import Log
from dpmf._data.tables import as_frame
from dpmf._ranking.blend import NO_HISTORY, Purpose
from dpmf._ranking.model import Model
from dpmf._ranking.scores import Scores
from dpmf._reading.histories import read_history
from dpmf._settings.warning import warn
from dpmf._signals.askers import Askers
from dpmf._signals.sampled_users import PairSample, are_sampled, sample_pairs


def are_histories(model: Model, users: Rows | slice, pairs: int) -> bool:
    """Whether so many pairs that lists are to leave out are these users' training rows, or most of them."""
    return bool(
        model.blend and model.tallies and 0 < model.tallies.user_pair_counts[users].sum() <= 2 * pairs
    )


def needed_rows(model: Model, train: Any, users: Rows) -> Any:
    """Of a Dask frame, only what the lists of these users need is collected."""
    if not is_dask(train):
        return train
    assert model.tallies is not None
    is_asked = np.isin(np.arange(len(model.users)), users, kind="table")
    counts = model.tallies.pick_counts if "close_users" in model.signals else None
    # Dask would take a bare array among the arguments for a column to align with the frame.
    return train.map_partitions(
        partial(_needed, model.history.ids, is_asked, counts), meta=train._meta
    ).compute()


def lent_history(model: Model, train: Any) -> Interactions:
    return read_history(train, model.history, model.decided_feedback)


def lent_purpose(model: Model, purpose: Purpose, *, has_times: bool) -> Purpose:
    if has_times or model.history.timeline is None:
        return purpose
    warn(
        "this model from a cluster learned from times, and the rows that it is given have none, so its lists "
        "go without the users' histories: give the training rows with all their columns"
    )
    return purpose._replace(when=NO_HISTORY.when)


def lent_askers(
    model: Model, own: Interactions, users: Rows, sample: PairSample | None, threads: int | None
) -> Askers:
    """`own` numbers the users from 0."""
    askers = model.askers_with(replace(own, timeline=own.timeline or model.history.timeline), users)
    return sample.lent_to(askers, threads) if sample else askers


def lent_lists(
    model: Model, history: Interactions, users: Rows, purpose: Purpose, threads: int | None
) -> tuple[Scores, Rows]:
    """As `Model.lists_of`."""
    if not len(known := np.unique(users[users != UNKNOWN])):
        return model.lists_of(users, purpose)
    assert model.tallies is not None
    purpose, sample = lent_purpose(model, purpose, has_times=history.timeline is not None), None
    if "close_users" in model.signals:
        counts = model.tallies.user_pair_counts, model.tallies.pick_counts
        sample = PairSample(sample_pairs(history, 0, counts[1]), *counts)
    askers = lent_askers(model, Log.of(history).only_users(known), known, sample, threads)
    return model.scores_for(askers, purpose), np.where(users == UNKNOWN, UNKNOWN, known.searchsorted(users))


def _needed(
    ids: tuple[IdIndex, IdIndex], is_asked: Any, item_counts: Rows | None, partition: pd.DataFrame
) -> Any:
    frame = as_frame(partition)
    frame = frame.iloc[:, list(pair_columns(frame))]
    is_kept = frame.notna().all(axis=1).to_numpy(copy=True)
    if is_kept.any():
        users, items = (
            index.rows(IdColumn.of(frame.iloc[is_kept, side], index.role)) for side, index in enumerate(ids)
        )
        is_needed = is_asked[users] | (item_counts is not None and are_sampled(users, items, item_counts))
        is_kept[is_kept] = is_needed & (users != UNKNOWN) & (items != UNKNOWN)
    return partition[is_kept]
