"""Ratings by row number, in one canonical order."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmf._estimator.ids import Rows


@dataclass(frozen=True)
class Ratings:
    """Sorted by user, item and value. Every event has the value 1."""

    users: NDArray[np.int32]
    items: NDArray[np.int32]
    values: NDArray[np.float32]
    shape: tuple[int, int]

    @classmethod
    def of(
        cls, users: NDArray[Any], items: NDArray[Any], values: NDArray[Any] | None, shape: tuple[int, int]
    ) -> Ratings:
        """Each rating of a pair counts, as in `mf-train`; a repeated event counts once."""
        pairs = cls.pair_keys(users, items)
        order = np.argsort(pairs)
        first = np.diff(pairs[order], prepend=-1) != 0
        if values is None:
            order, values = order[first], np.ones(len(pairs), dtype=np.float32)
        elif not first.all():
            order = np.lexsort((values, pairs))
        return cls(
            users.astype(np.int32)[order],
            items.astype(np.int32)[order],
            values.astype(np.float32)[order],
            shape,
        )

    @staticmethod
    def pair_keys(users: NDArray[Any], items: NDArray[Any]) -> NDArray[np.int64]:
        """One number for each (user, item), in their order."""
        keys = users.astype(np.int64)
        keys <<= 32
        keys += items
        return keys

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, mask: NDArray[np.bool_]) -> Ratings:
        return Ratings(self.users[mask], self.items[mask], self.values[mask], self.shape)

    @property
    def columns(self) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.float32]]:
        return self.users, self.items, self.values

    @property
    def pairs(self) -> NDArray[np.int64]:
        return self.pair_keys(self.users, self.items)

    @cached_property
    def limits(self) -> tuple[float, float]:
        """The lowest and the highest rating, as they were written: 0.1 and not 0.10000000149."""
        return float(str(self.values.min())), float(str(self.values.max()))

    @cached_property
    def user_counts(self) -> Rows:
        return np.diff(np.searchsorted(self.users, np.arange(self.shape[0] + 1, dtype=np.int32)))

    @cached_property
    def item_counts(self) -> Rows:
        return np.bincount(self.items, minlength=self.shape[1])

    @cached_property
    def _user_starts(self) -> Rows:
        return np.cumsum(self.user_counts) - self.user_counts

    def of_users(self, users: Rows) -> tuple[Rows, Rows]:
        """For every rating by these users: which of them gave it, and its position here."""
        counts = np.where(users >= 0, self.user_counts[users], 0)
        owners = np.repeat(np.arange(len(users)), counts)
        shifts = self._user_starts[users] - (np.cumsum(counts) - counts)
        return owners, np.arange(len(owners)) + shifts[owners]

    def updated(self, newer: Ratings) -> Ratings:
        """Both sets; where they share a pair, the newer rating alone."""
        known_users = np.unique(newer.users[newer.users < self.shape[0]]).astype(np.intp)
        nearby = self.of_users(known_users)[1]
        replaced = nearby[np.isin(self.pair_keys(self.users[nearby], self.items[nearby]), newer.pairs)]
        old = self
        if len(replaced):
            kept = np.ones(len(self), dtype=bool)
            kept[replaced] = False
            old = self[kept]
        places = np.searchsorted(old.pairs, newer.pairs)
        return Ratings(
            np.insert(old.users, places, newer.users),
            np.insert(old.items, places, newer.items),
            np.insert(old.values, places, newer.values),
            newer.shape,
        )
