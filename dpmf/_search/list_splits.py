"""The hold-outs of a blend: the latest tenth of a log and each user's last event, or else random rows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._data.ids import Rows
from dpmf._data.interactions import Interactions, pair_keys
from dpmf._data.likes import Like
from dpmf._data.timeline import Timeline
from dpmf._data.training_data import Kept, TrainingData
from dpmf._search.split import Split

Flags = NDArray[np.bool_]

_LATEST_SHARE = 0.1
_MOST_USERS, _MOST_USERS_FOR_LAST = 4_000, 8_000


class ListSplit(NamedTuple):
    name: Literal["random", "time", "last", "validation"]
    # Its held-out rows are the judged users' later ones, also of pairs that it trains on.
    # Its timeline is that of the training part.
    rows: Split

    def training(self) -> TrainingData:
        """It has a row for every held-out user, also for one whom only a validation set has."""
        rows: Any = self.rows.training()
        changed: TrainingData = replace(rows, user_ids=self.rows.held_out.user_ids, features=(None, None))
        return changed

    def relevant(self, like: Like | None) -> Interactions:
        """The held-out pairs that a list should have."""
        held_out = self.rows.held_out
        return like.picks_of(like.likes_of(held_out)) if like else held_out.without_dislikes()


class _Late(NamedTuple):
    """Which events are held out, and for each row how many of its pair's are and are not."""

    is_late: Flags
    early: NDArray[np.int32]
    late: NDArray[np.int32]


def list_splits(
    data: TrainingData, validation: Interactions | None, seed: int, *, is_later: bool
) -> Iterator[ListSplit]:
    """A validation set replaces the hold-out by time only if it `is_later` than the log."""
    random = np.random.default_rng([seed, 4])
    if validation is not None:
        yield ListSplit("validation", Split(data, validation))
    elif data.timeline is None and (split := Split.drawn_for_lists(data, seed)):
        yield ListSplit("random", split)
    if data.timeline is None or not len(moments := data.sampled_moments):
        return
    if validation is None or not is_later:
        start = np.quantile(moments, 1 - _LATEST_SHARE, method="higher")
        late = data.kept(
            _from_moment, start if (moments >= start).mean() < 0.5 else np.nextafter(start, np.inf)
        )
        returning = np.flatnonzero(np.concatenate(data.figures(_are_returning, late)))
        yield _split_log("time", data, late, _flags_of(data, random.permutation(returning)[:_MOST_USERS]))
    lengths = np.concatenate(data.figures(count_events))
    users = random.permutation(np.flatnonzero(lengths > 1))
    is_judged = _flags_of(data, users[: min(_MOST_USERS_FOR_LAST, lengths.sum() // 10)])
    yield _split_log("last", data, data.kept(_last_events, is_judged), is_judged)


def count_events(rows: Interactions) -> Rows:
    return _log(rows).sequences(rows.shape).lengths


def _flags_of(data: TrainingData, users: Rows) -> Kept:
    return data.by_user(np.isin(np.arange(data.shape[0]), users, kind="table").__getitem__)


def _split_log(name: Literal["time", "last"], data: TrainingData, late: Kept, is_judged: Kept) -> ListSplit:
    held_out = data.derived(_held_out, late, is_judged).collected()
    return ListSplit(name, Split(data.derived(_before, late), held_out, data.kept(_only_late, late)))


def _log(rows: Interactions) -> Timeline:
    assert rows.timeline is not None
    return rows.timeline


def _from_moment(rows: Interactions, start: float) -> _Late:
    return _counted(rows, _log(rows).moments >= start)


def _last_events(rows: Interactions, is_judged: Flags) -> _Late:
    """With their copies, which would give them away."""
    log = _log(rows)
    events = np.flatnonzero(is_judged[log.users])
    lasts, is_last = log.sequences(rows.shape).starts[1:][log.users[events]] - 1, np.zeros(len(log), bool)
    is_last[events] = (log.items[events] == log.items[lasts]) & (log.times[events] == log.times[lasts])
    return _counted(rows, is_last)


def _counted(rows: Interactions, is_late: Flags) -> _Late:
    pair_of_row = np.cumsum(~rows.repeats()) - 1
    pair_of_event = pair_of_row[rows.pairs.searchsorted(pair_keys(_log(rows).users, _log(rows).items))]
    early, late = (
        np.bincount(pair_of_event[part], minlength=len(rows)).astype(np.int32)[pair_of_row]
        for part in (~is_late, is_late)
    )
    return _Late(is_late, early, late)


def _are_returning(rows: Interactions, late: _Late) -> Flags:
    later = np.bincount(_log(rows).users[late.is_late], minlength=rows.shape[0])
    return np.asarray((later > 0) & (later < count_events(rows)))


def _held_out(rows: Interactions, late: _Late, is_judged: Flags) -> Interactions:
    return replace(rows[(late.late > 0) & is_judged[rows.users]], timeline=None)


def _only_late(_rows: Interactions, late: _Late) -> Flags:
    return np.asarray((late.late > 0) & (late.early == 0))


def _before(rows: Interactions, counts: _Late) -> Interactions:
    is_late, early, late = counts
    if rows.weights is not None:  # a pair's total would tell of its later events
        share = np.where(early > 0, early / (early + late).clip(min=1), 1)
        rows = replace(rows, weights=(rows.weights * share).astype(np.float32))
    return replace(rows, timeline=_log(rows)[~is_late])
