"""Warns of test rows that a model has seen, or that lie in the past of those that it learned from."""

from __future__ import annotations

import numpy as np

from dpmf._data.ids import UNKNOWN
from dpmf._data.interactions import Interactions, pair_keys
from dpmf._data.training_rows import LocalRows
from dpmf._messages import Keyword, Message
from dpmf._reading.frame_times import as_times, time_column
from dpmf._settings.warning import warn
from dpmf._wording import counted


def count_trained_pairs(tested: Interactions, trained: Interactions) -> int:
    keys, is_trained = tested.pairs, np.zeros(len(tested), dtype=bool)
    for chunk in trained.chunks() if len(keys) else ():
        pairs = pair_keys(trained.users[chunk], trained.items[chunk])
        nearest = np.searchsorted(keys, pairs).clip(max=len(keys) - 1)
        is_trained[nearest[keys[nearest] == pairs]] = True
    return int(is_trained.sum())


def warn_of_trained_pairs(tested: Interactions, trained: Interactions) -> None:
    if count := count_trained_pairs(tested, trained):
        finding = f"the model was trained on {count:,} of these {counted(len(tested), 'pair')}: "
        outcome = "no list holds them, so the relevant ones count as misses"
        warn(
            Message(
                finding, outcome, "; if they are repeats, ", Keyword("exclude_rated", False), " counts them"
            )
        )


def warn_if_not_later(test: LocalRows, trained: Interactions) -> None:
    """A row should come after its user's training events, and an unknown user's after all of them."""
    log = trained.timeline
    assert log is not None
    try:
        times = None if (column := time_column(test.frame)) is None else as_times(column, log.are_dates)
    except ValueError as error:
        warn(Message("cannot tell whether the test rows are later, since ", Message.of(error)))
        return
    if times is None:
        warn("the model learned from times, and the test rows have none like them: check that they are later")
        return
    users = trained.user_ids.rows(test.pairs.users)
    latest = np.where(users == UNKNOWN, log.now, log.latest_of(users))
    # Equal times are usual where they are whole days, but then some rows are later too.
    if count := int(np.count_nonzero(times.values < latest)) if (times.values > latest).any() else len(users):
        finding = f"{count:,} of these {counted(len(users), 'row')} are not later than the training events"
        cause = ", so the figures do not say how the model does in the future; split with "
        warn(Message(f"the model learned from times, and {finding}", cause, Keyword("by", "time")))
