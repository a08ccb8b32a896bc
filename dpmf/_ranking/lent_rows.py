"""The lists of a model from a cluster, which holds no rows, when the caller lends it the users' histories."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmf._data.containers import is_dask
from dpmf._data.frame_columns import pair_columns
from dpmf._data.ids import UNKNOWN, IdColumn, IdIndex, Labels, Rows
from dpmf._data.interactions import Interactions
from dpmf._data.tables import as_frame
from dpmf._messages import Advice, Keyword, Message
from dpmf._ranking.blend import NO_HISTORY, Purpose
from dpmf._ranking.missing_rows import lacking
from dpmf._ranking.model import Model
from dpmf._ranking.rank import Query, Ranking, joined, rank
from dpmf._ranking.reranking import Search
from dpmf._ranking.scores import Scores
from dpmf._reading.histories import read_history
from dpmf._settings.warning import warn
from dpmf._signals.askers import Askers
from dpmf._wording import counted


def lent_history(model: Model, train: Any, users: Rows, role: str = "user") -> Interactions:
    """The rows in `train` of these distinct, known users. Of a Dask frame, only those are collected."""
    if isinstance(train, Interactions):  # it has been through here already
        return train
    if is_dask(train):
        # Dask would take a bare Index among the arguments for a column to align with the frame.
        select = partial(_rows_of, model.users.labels.take(users))
        train = train.map_partitions(select, meta=train._meta).compute()
    history = read_history(train, model.history, model.decided_feedback)
    history = history[np.isin(history.users, users)]
    expected = model.statistics.pair_counts[0][users]
    if expected.any() and not len(history):
        cause = f" has none of the {role}s' training pairs: check its ids and its columns"
        raise ValueError(Message(Keyword("train"), cause))
    if short := int(np.count_nonzero(history.pair_counts[0][users] < expected)):
        finding = f" has fewer rows than the model was trained on for {counted(short, role)}: "
        warn(Message(Keyword("train"), finding, "what is missing takes places in their lists"))
    return history


def check_times(model: Model, purpose: Purpose, *, has_times: bool) -> None:
    if has_times or model.history.timeline is None:
        return
    if purpose.when == "next":
        raise ValueError(lacking("it needs their times to know the latest events", Advice.LEND_ROWS))
    warn(
        "this model from a cluster learned from times, and the rows that it is given have none, so its lists "
        "go without the users' histories: give the training rows with all their columns"
    )


def lent_search(
    model: Model,
    own: Interactions,
    users: Rows,
    is_history: NDArray[np.bool_],
    purpose: Purpose,
    scores_for: Callable[[Askers, Purpose], Scores],
) -> Search:
    """`own` and the queries number these users from 0. Those whose rows are no history get other weights."""
    clock = model.history.timeline
    askers = model.askers_with(replace(own[is_history[own.users]], timeline=own.timeline or clock), users)
    is_blended = np.append(is_history & (clock is None or own.timeline is not None), False)  # for UNKNOWN

    @cache
    def scores(has_history: bool) -> Scores:
        return scores_for(askers, purpose if has_history else purpose._replace(when=NO_HISTORY.when))

    def search(query: Query) -> Ranking:
        flags, parts = is_blended[query.askers], []
        for flag in np.unique(flags).tolist() or [False]:
            places = np.flatnonzero(flags == flag)
            found = rank(scores(flag), query.of(places))
            parts.append(found._replace(lists=places[found.lists]))
        return joined(parts)

    return search


def _rows_of(wanted: Labels, partition: pd.DataFrame) -> pd.DataFrame:
    frame = as_frame(partition)
    users = frame.iloc[:, pair_columns(frame)[0]]
    is_kept = users.notna().to_numpy(copy=True)
    if not (len(wanted) and is_kept.any()):
        return partition.iloc[:0]
    is_kept[is_kept] = IdIndex(wanted, "user").rows(IdColumn.of(users[is_kept], "user")) != UNKNOWN
    return partition[is_kept]
