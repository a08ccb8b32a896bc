"""Pairs that occur more than once, in columns that are sorted by user and item."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Columns = dict[str, NDArray[Any]]

_CHUNK = 1 << 16
LARGEST = float(np.finfo(np.float32).max)  # training is in single precision


def find_repeats(users: NDArray[Any], items: NDArray[Any]) -> NDArray[np.bool_]:
    same = np.zeros(len(users), dtype=np.bool_)
    np.logical_and(users[1:] == users[:-1], items[1:] == items[:-1], out=same[1:])
    return same


def merge_repeats(columns: Columns, repeats: NDArray[np.bool_]) -> None:
    """Leaves the first row of each pair, with the sum of its weights."""
    is_first = ~repeats
    if "weights" in columns:
        for chunk in chunks_of_whole_users(columns["users"]):
            firsts = np.flatnonzero(is_first[chunk])
            sums = np.add.reduceat(columns["weights"][chunk], firsts, dtype=np.float64)
            columns["weights"][chunk][firsts] = sums.clip(-LARGEST, LARGEST)
    for name in columns:  # each is freed before the next is copied
        columns[name] = columns[name][is_first]


def sort_repeats(columns: Columns, repeats: NDArray[np.bool_]) -> None:
    """Puts the rows of each pair in order of value."""
    for chunk in chunks_of_whole_users(columns["users"]):
        tied = chunk.start + np.flatnonzero(repeats[chunk] | np.roll(repeats[chunk], -1))
        by_value = tied[np.lexsort((columns["values"][tied], np.cumsum(~repeats[tied])))]
        for column in columns.values():
            column[tied] = column[by_value]


def for_each_row(of_pairs: NDArray[Any], repeats: NDArray[np.bool_]) -> NDArray[Any]:
    """Gives each row its pair's entry, as `of_pairs[cumsum(~repeats) - 1]` would with far more memory."""
    positions = np.flatnonzero(repeats)
    of_rows = np.empty(len(repeats), of_pairs.dtype)
    of_rows[~repeats] = of_pairs[: len(repeats) - len(positions)]
    of_rows[positions] = of_pairs[positions - np.arange(1, len(positions) + 1)]
    return of_rows


def chunks_of_whole_users(users: NDArray[Any]) -> Iterator[slice]:
    starts = np.unique(np.searchsorted(users, users[::_CHUNK])).tolist()
    return (slice(start, end) for start, end in pairwise([*starts, len(users)]))
