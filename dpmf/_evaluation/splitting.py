"""Train and test splits: of rows, or of whole pairs, users or moments."""

from __future__ import annotations

import re
from typing import Any, Literal, TypeVar, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmf._data.frame_columns import frame_schema
from dpmf._data.guests import find_guests
from dpmf._data.ids import IdColumn, Rows, warn_of_odd_ids
from dpmf._data.interactions import pair_keys
from dpmf._data.remarks import GUESTS
from dpmf._data.tables import as_frame, was_read
from dpmf._data.timeline import Times
from dpmf._evaluation.parts import Source
from dpmf._messages import Argument, Keyword, Message
from dpmf._reading.frame_times import as_times, time_column
from dpmf._settings.arguments import bad_value, seed_from
from dpmf._settings.warning import warn
from dpmf._wording import counted, listed

Data = TypeVar("Data")


def split(
    ratings: Data,
    test_size: float = 0.2,
    random_state: int | None = 0,
    *,
    by: Literal["row", "pair", "user", "time", "last"] = "row",
    at: Any = None,
) -> tuple[Data, Data]:
    """Split ratings or events into a part to train on and a part to test on.

    `by` says which rows stay together in one part:

    - "row": none. There is a warning if a repeated pair lands in both parts. The training part is the start
      of `numpy.random.default_rng(random_state).permutation(len(ratings))`.
    - "pair": the rows of one user and item. Pairs are drawn at random.
    - "user": all of a user's rows. Users are drawn at random, so the test users are unknown to the model.
    - "time": rows of equal time, from a column such as "time", "timestamp" or "date". The test part has the
      latest. This is how a model is used, so prefer it wherever there are times.
    - "last": the test part has the last row of each user who has two or more. The rows' order settles equal
      times, copies of that row go with it, and `test_size` has no effect.

    All but "row" keep the rows' order, and come as near to `test_size` as whole groups allow.

    Args:
        ratings: A frame of any library, an array, a collection of rows, or a sparse matrix.
        test_size: The share of the rows for the test part, above 0 and below 1. Default 0.2.
        random_state: The seed of the random draw. Default 0. None gives a new split each time.
        by: "row" (default), "pair", "user", "time" or "last".
        at: With `by="time"`, when the test part starts, in place of `test_size`: a date such as "2024-01-31",
            a Unix time, or a plain number where the times are such. A date with no zone is in the zone of the
            column, or else in UTC. Default None.

    Returns:
        A tuple (train, test), both of the same kind as `ratings`. A sparse matrix gives two of the same
        shape, which share out its stored entries.

    Raises:
        ValueError: `test_size` or `by` is out of range, or one part would be empty. Or, by time, there is no
            single column of times or a time is missing.
    """
    if by not in ("row", "pair", "user", "time", "last"):
        raise bad_value("by", by, "'row', 'pair', 'user', 'time' or 'last'")
    if at is not None and by != "time":
        raise ValueError(Message(Argument("at"), " needs ", Keyword("by", "time")))
    if not 0 < test_size < 1:
        raise ValueError(Message(Argument("test_size"), f" must lie between 0 and 1, got {test_size!r}"))
    source = Source.of(ratings)
    # By row any frame can be split, whether or not it has users and items.
    frame = source.rows if by == "row" and isinstance(source.rows, pd.DataFrame) else as_frame(source.rows)
    count = len(frame)
    if isinstance(ratings, pd.Series) and len(ratings) != count:
        raise ValueError("this Series has several items a row: split series.explode()")
    if by == "last" or at is not None:
        is_test = _last_rows(frame) if by == "last" else _rows_from(frame, at)
        return cast(Data, source.take(np.flatnonzero(~is_test))), cast(
            Data, source.take(np.flatnonzero(is_test))
        )
    # Rounded first, so that 0.7 of 90 is 63 and not 62.999...
    train_count = int(round(count * (1 - test_size), 6))
    if not 0 < train_count < count:
        raise ValueError(
            Message(f"{count} rating(s) are too few to split with ", Keyword("test_size", test_size))
        )
    random = np.random.default_rng(seed_from(random_state))
    if by == "row":
        train, test = np.split(random.permutation(count), [train_count])
        _warn_of_shared_pairs(frame, train, test)
    else:
        ranks = _time_ranks(frame) if by == "time" else _shuffled(_groups(frame, by), random)
        train, test = _cut_between_ranks(ranks, train_count, by)
    return cast(Data, source.take(train)), cast(Data, source.take(test))


def _times(frame: pd.DataFrame) -> tuple[pd.Series[Any], Times]:
    if (column := time_column(frame)) is None:
        raise ValueError(
            f"splitting by time needs a column named like 'time', 'timestamp' or 'date', but there are only "
            f"{listed([*map(str, frame.columns)])}; dpmf.read_ratings gives one with time_column=True"
        )
    times = as_times(column)
    if (missing := np.flatnonzero(np.isnan(times.values))).size:
        raise ValueError(
            f"cannot split by time: it is missing in {counted(missing.size, 'row')}, the first at position "
            f"{missing[0]}; drop or correct those rows"
        )
    return column, times


def _time_ranks(frame: pd.DataFrame) -> Rows:
    """Each row's place among the distinct times. A column's own type may be finer than a double."""
    column, times = _times(frame)
    return pd.factorize(column if column.dtype.kind in "iufMm" else times.values, sort=True)[0]


def _rows_from(frame: pd.DataFrame, at: Any) -> NDArray[np.bool_]:
    column, times = _times(frame)
    try:
        (start,) = as_times(pd.Series([at]), times.are_dates).values
        is_unix = re.fullmatch(r"[\d.]{9,13}|\d{15,}", str(at))
        if (zone := getattr(column.dtype, "tz", None)) and not is_unix and not pd.Timestamp(str(at)).tz:
            start = pd.Timestamp(start, unit="s").tz_localize(zone).timestamp()
    except (ValueError, TypeError):
        form = (
            "a date such as '2024-01-31', or a Unix time" if times.are_dates else "a number, as the times are"
        )
        raise bad_value("at", at, form) from None
    is_test: NDArray[np.bool_] = times.values >= start
    if is_test.all() or not is_test.any():
        first, last = column.iloc[np.argsort(times.values)[[0, -1]]]
        raise ValueError(
            Message(Keyword("at", at), f" leaves one part empty: the times run from {first} to {last}")
        )
    return is_test


def _last_rows(frame: pd.DataFrame) -> NDArray[np.bool_]:
    ranks, (users, items) = _time_ranks(frame), _drawn_codes(frame, "user")
    order, lasts = np.argsort(ranks, kind="stable"), np.zeros(users.max() + 1, np.intp)
    np.maximum.at(lasts, users[order], np.arange(len(order)))
    own = order[lasts][users]
    # Copies of the last row go with it, since they would give it away.
    is_last: NDArray[np.bool_] = (items == items[own]) & (ranks == ranks[own])
    is_last &= np.bincount(users, ~is_last)[users] > 0
    if not is_last.any():
        raise ValueError("cannot hold out each user's last row: no user has two")
    return is_last


def _groups(frame: pd.DataFrame, by: str) -> Rows:
    """Each row's user or pair, numbered from 0."""
    users, items = _drawn_codes(frame, by)
    return users if by == "user" else pd.factorize(pair_keys(users, items))[0]


def _drawn_codes(frame: pd.DataFrame, by: str) -> tuple[Rows, Rows]:
    users, items, guests = _codes(frame)
    if guests:
        warn(f"kept {counted(guests, 'row')} without {GUESTS}, and drew each as a {by} of its own")
    return users, items


def _codes(frame: pd.DataFrame) -> tuple[Rows, Rows, int]:
    """Each row's user and item, and the number of guests. These count as users with one row."""

    def numbered(ids: pd.Series[Any], role: str) -> Rows:
        column = IdColumn.of(ids, role)
        warn_of_odd_ids(column.distinct, role, were_read=was_read(frame))
        return column.with_twins_merged().codes.astype(np.intp, copy=False)

    schema = frame_schema(frame, ids_only=True)
    user, item = frame.iloc[:, schema.user], frame.iloc[:, schema.item]
    if (is_guest := find_guests(frame, schema)) is None:
        return numbered(user, "user"), numbered(item, "item"), 0
    users, guests = np.empty(len(frame), np.intp), int(is_guest.sum())
    users[~is_guest] = known = numbered(user[~is_guest], "user")
    users[is_guest] = known.max() + 1 + np.arange(guests)
    return users, numbered(item, "item"), guests


def _shuffled(groups: Rows, random: np.random.Generator) -> Rows:
    return random.permutation(int(groups.max()) + 1)[groups]


def _cut_between_ranks(ranks: Rows, train_count: int, noun: str) -> tuple[Rows, Rows]:
    rows_up_to = np.cumsum(np.bincount(ranks))[:-1]
    if not len(rows_up_to):
        raise ValueError(f"cannot split by {noun}: every row has the same {noun}")
    is_test = ranks > np.abs(rows_up_to - train_count).argmin()
    return np.flatnonzero(~is_test), np.flatnonzero(is_test)


def _warn_of_shared_pairs(frame: pd.DataFrame, train: Rows, test: Rows) -> None:
    try:
        pairs = pair_keys(*_codes(as_frame(frame))[:2])
    except (ValueError, TypeError):
        return  # any table can be split by row, whether or not it has users and items
    trained, tested = np.sort(pairs[train]), np.sort(pairs[test])
    nearest = trained[np.searchsorted(trained, tested).clip(max=len(trained) - 1)]
    if shared := int(np.count_nonzero(nearest == tested)):
        warn(
            Message(
                f"the training part has the user and item of {counted(shared, 'test row')}, "
                "so a model is tested on what it has seen: ",
                Keyword("by", "pair"),
                " keeps the rows of a pair together",
            )
        )
