"""The hold-outs of a blend: the latest tenth of a log and each user's last event, or else random rows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._data.ids import Rows
from dpmf._data.interactions import Interactions, pair_keys
from dpmf._data.likes import Like
from dpmf._data.timeline import Timeline
from dpmf._search.split import Split

_LATEST_SHARE = 0.1
_MOST_USERS, _MOST_USERS_FOR_LAST = 4_000, 8_000


class ListSplit(NamedTuple):
    name: Literal["random", "time", "last", "validation"]
    rows: Split  # its held-out rows are the judged users' later ones, also of pairs that it trains on
    timeline: Timeline | None  # of the training part

    def training(self) -> Interactions:
        """It has a row for every held-out user, also for one whom only a validation set has."""
        rows = self.rows.training()
        assert isinstance(rows, Interactions)
        user_ids = self.rows.held_out.user_ids
        return replace(rows, user_ids=user_ids, timeline=self.timeline, features=(None, None))

    def relevant(self, like: Like | None) -> Interactions:
        """The held-out pairs that a list should have."""
        held_out = self.rows.held_out
        return like.picks_of(like.likes_of(held_out)) if like else held_out.without_dislikes()


def list_splits(
    data: Interactions, validation: Interactions | None, seed: int, *, is_later: bool
) -> Iterator[ListSplit]:
    """A validation set replaces the hold-out by time only if it `is_later` than the log."""
    log, random = data.timeline, np.random.default_rng([seed, 4])
    if validation is not None:
        yield ListSplit("validation", Split(data, validation), log)
    elif log is None and (split := Split.drawn_for_lists(data, seed)):
        yield ListSplit("random", split, None)
    if not log:
        return
    if validation is None or not is_later:
        moments = log.moments
        start = np.quantile(moments, 1 - _LATEST_SHARE, method="higher")
        is_late = moments >= start if (moments >= start).mean() < 0.5 else moments > start
        returning = np.intersect1d(log.users[is_late], log.users[~is_late])
        yield _split_log("time", data, is_late, random.permutation(returning)[:_MOST_USERS])
    sequences = log.sequences(data.shape)
    users = random.permutation(np.flatnonzero(sequences.lengths > 1))
    users = users[: min(_MOST_USERS_FOR_LAST, len(log) // 10)]
    lasts, of_user = sequences.starts[1:][users] - 1, np.full(data.shape[0], -1)
    of_user[users] = lasts
    rows = np.flatnonzero((of_user >= 0)[log.users])
    lasts = of_user[log.users[rows]]
    is_last = np.zeros(len(log), bool)  # with its copies, which would give it away
    is_last[rows] = (log.items[rows] == log.items[lasts]) & (log.times[rows] == log.times[lasts])
    yield _split_log("last", data, is_last, users)


def _split_log(
    name: Literal["time", "last"], data: Interactions, is_late: NDArray[np.bool_], judged: Rows
) -> ListSplit:
    log = data.timeline
    assert log is not None
    pair_of_row = np.cumsum(~data.repeats()) - 1
    pair_of_event = pair_of_row[data.pairs.searchsorted(pair_keys(log.users, log.items))]
    early, late = (
        np.bincount(pair_of_event[part], minlength=len(data))[pair_of_row] for part in (~is_late, is_late)
    )
    held_out = replace(data[(late > 0) & np.isin(data.users, judged, kind="table")], timeline=None)
    if data.weights is not None:  # a pair's total would tell of its later events
        share = np.where(early > 0, early / (early + late).clip(min=1), 1)
        data = replace(data, weights=(data.weights * share).astype(np.float32))
    return ListSplit(name, Split(data, held_out, (late > 0) & (early == 0)), log[~is_late])
