"""Finds and merges the rows that have the user and the item of another."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmf._data.repeats import chunks_of_whole_users
from dpmf._reading.cells import Column, Positions, slices
from dpmf._reading.numbers import NUMBERS


def pair_numbers(users: Column, items: Column, rows: slice = slice(None)) -> NDArray[Any]:
    """One number for each pair, no wider than it has to be."""
    fits = len(users.texts) * len(items.texts) < 2**31
    numbers: NDArray[Any] = users.codes[rows].astype(np.int32 if fits else np.int64)
    numbers *= len(items.texts)
    numbers += items.codes[rows]
    return numbers


def find_repeats(users: Column, items: Column) -> tuple[int, int]:
    """How many rows repeat an earlier pair, and the first of them."""
    repeated = np.concatenate([_repeated(pair_numbers(users, items, rows)) for rows in _stretches(users)])
    is_seen = np.zeros(len(repeated), dtype=bool)
    for rows in slices(len(users.codes) if len(repeated) else 0):
        pairs = pair_numbers(users, items, rows)
        places = np.searchsorted(repeated, pairs).clip(max=len(repeated) - 1)
        found: Positions = np.flatnonzero(repeated[places] == pairs)
        is_repeat = is_seen[places[found]] | pd.Index(places[found]).duplicated()
        if is_repeat.any():
            return len(repeated), rows.start + int(found[is_repeat.argmax()])
        is_seen[places[found]] = True
    return 0, 0


def _stretches(users: Column) -> list[slice]:
    """That share no user, in the order of the users. Many files list one user after another."""
    codes = users.codes
    if not all((np.diff(codes[rows.start : rows.stop + 1]) >= 0).all() for rows in slices(len(codes))):
        return [slice(None)]
    return list(chunks_of_whole_users(codes))


def _repeated(pairs: NDArray[Any]) -> NDArray[Any]:
    pairs.sort()
    return np.asarray(pairs[1:][pairs[1:] == pairs[:-1]])


def merge_repeats(frame: pd.DataFrame, pairs: NDArray[Any], rule: str) -> pd.DataFrame:
    for role in NUMBERS:
        if rule == "mean" and role in frame:
            frame[role] = frame[role].groupby(pairs).transform("mean")
    return frame.iloc[np.flatnonzero(~pd.Index(pairs).duplicated(keep="last"))].reset_index(drop=True)
