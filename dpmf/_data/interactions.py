"""Who did what: the one form that ratings and events have between the door and the native library."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmf._data.amounts import tempered
from dpmf._data.caching import cached_property
from dpmf._data.features import Features, with_frame
from dpmf._data.ids import IdIndex, Rows
from dpmf._data.repeats import Columns, find_repeats, merge_repeats, sort_repeats
from dpmf._native import order_pairs

_COLUMNS = ("users", "items", "values", "weights", "times")
_CHUNK = 1 << 16


@dataclass(frozen=True)
class Interactions:
    """Columns of one length, sorted by user, item and value. `users` and `items` are rows of the id maps.

    Each rating of a pair counts, as in `mf-train`. An event has the value 1, and is there once, with the
    sum of its weights. A weight below 0 is a dislike.
    """

    user_ids: IdIndex
    item_ids: IdIndex
    users: NDArray[np.int32]
    items: NDArray[np.int32]
    values: NDArray[np.float32]
    are_events: bool
    weights: NDArray[np.float32] | None = None
    times: NDArray[np.datetime64] | None = None
    are_amounts: bool = False  # whether the weights are such as play counts, too uneven to train on
    rarity: float = 0.0  # an event also weighs its item's number of users to the power of minus this
    features: tuple[Features | None, Features | None] = (None, None)  # of the users, and of the items

    @classmethod
    def of(
        cls,
        ids: tuple[IdIndex, IdIndex],
        users: NDArray[Any],
        items: NDArray[Any],
        values: NDArray[Any] | None = None,
        *,
        weights: NDArray[np.float32] | None = None,
        times: NDArray[np.datetime64] | None = None,
        are_amounts: bool = False,
    ) -> Interactions:
        """From rows in any order. With no values they are events, and a pair keeps its first time."""
        given = cls(
            *ids,
            users.astype(np.int32, copy=False),
            items.astype(np.int32, copy=False),
            ones(len(users)) if values is None else values.astype(np.float32, copy=False),
            values is None,
            weights,
            times,
            are_amounts,
        )
        columns = given._sorted_columns()
        repeats = find_repeats(columns["users"], columns["items"])
        if repeats.any():
            (merge_repeats if given.are_events else sort_repeats)(columns, repeats)
        return given._with_columns(columns)

    @classmethod
    def of_rows(
        cls,
        shape: tuple[int, int],
        users: NDArray[Any],
        items: NDArray[Any],
        values: NDArray[Any] | None = None,
    ) -> Interactions:
        """Where the rows are their own ids."""
        ids = IdIndex(pd.RangeIndex(shape[0]), "user"), IdIndex(pd.RangeIndex(shape[1]), "item")
        return cls.of(ids, users, items, values)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, mask: NDArray[np.bool_] | slice) -> Interactions:
        return self._map(lambda _, column: column[mask])

    def chunks(self) -> Iterator[slice]:
        """Pieces to work through in turn, so that no temporary array is as long as a column."""
        return _chunks(len(self))

    @property
    def ids(self) -> tuple[IdIndex, IdIndex]:
        return self.user_ids, self.item_ids

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.user_ids), len(self.item_ids)

    @property
    def columns(self) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.float32]]:
        return self.users, self.items, self.training_values

    @cached_property
    def training_values(self) -> NDArray[np.float32]:
        """What a solver takes for each pair: its rating, or its weight."""
        if not self.are_events:
            return self.values
        weights = self.values if self.weights is None else self.weights
        if self.are_amounts:
            weights = tempered(weights, self.user_counts)
        return weights * self.item_weights[self.items] if self.rarity else weights

    @cached_property
    def item_weights(self) -> NDArray[np.float32]:
        """What `rarity` makes of each item. The mean over the events is 1."""
        weights = self.item_counts.clip(min=1) ** -float(self.rarity)
        return np.asarray(weights * max(len(self), 1) / (weights @ self.item_counts or 1), np.float32)

    @property
    def pairs(self) -> NDArray[np.int64]:
        return pair_keys(self.users, self.items)

    def without_dislikes(self) -> Interactions:
        """Those with a weight above 0, or all where there are no weights."""
        return self if self.weights is None or self.weights.min(initial=1) > 0 else self[self.weights > 0]

    def repeats(self) -> NDArray[np.bool_]:
        """Whether each has the user and the item of the one before it."""
        return find_repeats(self.users, self.items)

    def superseded(self) -> NDArray[np.bool_]:
        """Whether the next is of the same pair, and so has a rating that is at least as high."""
        return np.roll(self.repeats(), -1)

    @cached_property
    def variance(self) -> float:
        mean = self.values.mean(dtype=np.float64)
        squares = (np.square(self.values[chunk].astype(np.float64) - mean).sum() for chunk in self.chunks())
        return float(sum(squares) / len(self))

    @cached_property
    def limits(self) -> tuple[float, float]:
        """The lowest and the highest rating, as they were written: 0.1 and not 0.10000000149."""
        return float(str(self.values.min())), float(str(self.values.max()))

    @cached_property
    def user_counts(self) -> Rows:
        return np.diff(np.searchsorted(self.users, np.arange(self.shape[0] + 1, dtype=np.int32)))

    @cached_property
    def item_counts(self) -> Rows:
        counts = np.zeros(self.shape[1], dtype=np.intp)
        np.add.at(counts, self.items, 1)  # bincount would copy the column at twice the width
        return counts

    @property
    def sides(self) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        return self.users, self.items

    @property
    def counts(self) -> tuple[Rows, Rows]:
        return self.user_counts, self.item_counts

    def with_features(self, of_users: Any, of_items: Any) -> Interactions:
        """From the caller's frames, or None. An id that only they have gets a row after the others."""
        if of_users is None and of_items is None:
            return self
        ids, features = list(self.ids), list(self.features)
        for side, frame in enumerate((of_users, of_items)):
            if frame is not None:
                features[side], ids[side] = with_frame(features[side], frame, ids[side], self.counts[side])
        return replace(self, user_ids=ids[0], item_ids=ids[1], features=(features[0], features[1]))

    @cached_property
    def _user_starts(self) -> Rows:
        return np.cumsum(self.user_counts) - self.user_counts

    def of_users(self, users: Rows) -> tuple[Rows, Rows]:
        """For every interaction of these users: which of them it is of, and its position here."""
        counts = np.where(users >= 0, self.user_counts[users], 0)
        owners = np.repeat(np.arange(len(users)), counts)
        shifts = self._user_starts[users] - (np.cumsum(counts) - counts)
        return owners, np.arange(len(owners)) + shifts[owners]

    def updated(self, newer: Interactions) -> Interactions:
        """Both sets. A shared pair takes the newer rating, or both weights. Its id maps extend these."""
        newer = replace(newer, features=self.features)
        if self.are_events and not (self.weights is None and newer.weights is None):
            return self._with_added_weights(newer)
        known_users = np.unique(newer.users[newer.users < self.shape[0]]).astype(np.intp)
        nearby = self.of_users(known_users)[1]
        replaced = nearby[np.isin(pair_keys(self.users[nearby], self.items[nearby]), newer.pairs)]
        old = self
        if len(replaced):
            kept = np.ones(len(self), dtype=bool)
            kept[replaced] = False
            old = self[kept]
        places = np.searchsorted(old.pairs, newer.pairs)
        if any((getattr(old, name) is None) != (getattr(newer, name) is None) for name in _COLUMNS):
            raise ValueError("the new interactions must have weights and times just where the old ones do")
        return newer._map(lambda name, column: np.insert(getattr(old, name), places, column))

    def _with_added_weights(self, newer: Interactions) -> Interactions:
        users, items = np.append(self.users, newer.users), np.append(self.items, newer.items)
        weights = np.concatenate(
            [part.values if part.weights is None else part.weights for part in (self, newer)]
        )
        both = Interactions.of(newer.ids, users, items, weights=weights, are_amounts=self.are_amounts)
        return replace(both, features=self.features)

    def _map(self, change: Callable[[str, NDArray[Any]], NDArray[Any]]) -> Interactions:
        return self._with_columns(
            {name: change(name, column) for name, column in self._own_columns().items()}
        )

    def _own_columns(self) -> Columns:
        """Those that differ from row to row."""
        names = (name for name in _COLUMNS if not (self.are_events and name == "values"))
        return {name: column for name in names if (column := getattr(self, name)) is not None}

    def _with_columns(self, columns: Columns) -> Interactions:
        changed: dict[str, Any] = dict(columns)
        if self.are_events:
            changed["values"] = ones(len(columns["users"]))
        return replace(self, **changed)

    def _sorted_columns(self) -> Columns:
        order = order_pairs(self.users, self.items)
        return {name: _take(column, order) for name, column in self._own_columns().items()}


def ones(length: int) -> NDArray[np.float32]:
    """The values of events, which take no memory."""
    return np.broadcast_to(np.float32(1), length)


def pair_keys(users: NDArray[Any], items: NDArray[Any]) -> NDArray[np.int64]:
    """One number for each (user, item), in their order."""
    keys = users.astype(np.int64)
    keys <<= 32
    keys += items
    return keys


def _chunks(length: int) -> Iterator[slice]:
    return (slice(start, start + _CHUNK) for start in range(0, length, _CHUNK))


def _take(column: NDArray[Any], order: NDArray[np.uint32]) -> NDArray[Any]:
    """`column[order]`, in about half the time."""
    source, taken = np.ascontiguousarray(column), np.empty(len(order), dtype=column.dtype)
    for chunk in _chunks(len(order)):
        source.take(order[chunk], out=taken[chunk], mode="clip")
    return taken
