"""When things happened: every event, repeats too, in each user's order of time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._data.caching import cached_property
from dpmf._native import SparseRows, order_pairs

_SAMPLE = 1_000_000
_MOSTLY = 0.9
_PAUSE_SHARE, _PAUSE_STEPS = 0.05, 10  # a pause is over this share of the span, and so many usual gaps


class Times(NamedTuple):
    """Seconds since 1970, or else plain numbers that give an order. A missing one is NaN."""

    values: NDArray[np.float64]
    are_dates: bool


class Steps(NamedTuple):
    """What a block of users' events, sorted by user and time, shows of whether the times are positions."""

    events: int
    of_one: int  # the events that come 1 after their user's event before
    low_starts: NDArray[np.bool_]  # for each user, whether the first time is at most 1

    @classmethod
    def of(cls, users: NDArray[np.int32], times: NDArray[np.float64]) -> Steps:
        is_start = np.diff(users, prepend=np.int32(-1)) != 0
        of_one = int(np.count_nonzero(np.diff(times)[~is_start[1:]] == 1))
        return cls(len(times), of_one, times[is_start] <= 1)


@dataclass(frozen=True)
class Timeline:
    """Columns of one length, sorted by user and time. Events of one time keep the order that they came in."""

    users: NDArray[np.int32]
    items: NDArray[np.int32]
    times: NDArray[np.float64]
    are_dates: bool
    are_positions: bool = False  # whether the times count each user's own events, and so are no shared clock
    held_marks: tuple[float, ...] | None = None  # a model's clock stands still between two refreshes

    @classmethod
    def of(cls, users: NDArray[Any], items: NDArray[Any], times: Times) -> Timeline:
        order = np.argsort(times.values, kind="stable")
        order = order[order_pairs(users[order], np.zeros(len(order), np.int32))]
        users, items = (column.astype(np.int32, copy=False)[order] for column in (users, items))
        values = times.values[order]
        are_positions = not times.are_dates and show_positions([Steps.of(users, values)])
        return cls(users, items, values, times.are_dates, are_positions)

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: NDArray[Any] | slice) -> Timeline:
        return replace(self, users=self.users[rows], items=self.items[rows], times=self.times[rows])

    @property
    def moments(self) -> NDArray[np.float64]:
        """The times on one clock. Positions become shares of their user's events, so that all end now."""
        if not self.are_positions:
            return self.times
        counts = np.bincount(self.users)
        return np.asarray(
            (np.arange(1, len(self) + 1) - (counts.cumsum() - counts)[self.users]) / counts[self.users]
        )

    @property
    def sample(self) -> NDArray[np.float64]:
        return self.moments[:: sample_step(len(self))]

    @property
    def now(self) -> float:
        """When the log ends."""
        return self.marks[-1]

    def decayed(self, half_life: float, clock: Timeline | None = None) -> NDArray[np.float64]:
        """What is left of each event now. The half-life is a share of the span, so that no unit matters.

        `clock` is the whole log, where these are only some of its events.
        """
        start, *pauses, now = (self if clock is None else clock).marks
        ages, span = (now - self.moments).clip(min=0), now - start
        for begin, end in zip(pauses[::2], pauses[1::2], strict=True):
            ages -= (end - self.moments).clip(0, end - begin)
            span -= end - begin
        return np.asarray(np.exp2(-ages / (half_life * (span or 1))))

    def latest_of(self, users: NDArray[Any]) -> NDArray[np.float64]:
        """The time of each user's last event, or minus infinity for one who has none."""
        if not len(self):
            return np.full(len(users), -np.inf)
        lasts = self.users.searchsorted(users.astype(np.int32), "right") - 1
        return np.where((lasts >= 0) & (self.users[lasts] == users), self.times[lasts], -np.inf)

    def sequences(self, shape: tuple[int, int]) -> SparseRows:
        """Each user's items, oldest first."""
        starts = self.users.searchsorted(np.arange(shape[0] + 1, dtype=np.int32))
        return SparseRows(starts.astype(np.int64, copy=False), self.items, None, shape[1])

    def only_users(self, users: NDArray[Any]) -> Timeline:
        """The events of these users, given in rising order and numbered anew from 0."""
        own = self[np.isin(self.users, users, kind="table")]
        return replace(own, users=users.searchsorted(own.users).astype(np.int32))

    def of_users_in(self, first: int, end: int) -> Timeline:
        own = self[slice(*self.users.searchsorted(np.array([first, end], np.int32)))]
        return replace(own, users=own.users - np.int32(first))

    @staticmethod
    def joined(parts: Sequence[tuple[Timeline, np.int32]]) -> Timeline:
        """Each part comes with the number of its first user."""
        columns = zip(*((part.users + first, part.items, part.times) for part, first in parts), strict=True)
        users, items, times = map(np.concatenate, columns)
        return replace(parts[0][0], users=users, items=items, times=times)

    def as_clock(self, sample: NDArray[np.float64]) -> Timeline:
        """No events, and the marks of a log whose `sample` is this."""
        nobody = np.zeros(len(sample), np.int32)
        return replace(self[nobody[:0]], held_marks=Timeline(nobody, nobody, sample, self.are_dates).marks)

    def extended(self, newer: Timeline) -> Timeline:
        # Complex numbers are ordered by their real part first.
        places = np.searchsorted(self.users + 1j * self.times, newer.users + 1j * newer.times, "right")
        users, items, times = (
            np.insert(getattr(self, name), places, getattr(newer, name))
            for name in ("users", "items", "times")
        )
        return replace(self, users=users, items=items, times=times)

    @cached_property
    def marks(self) -> tuple[float, ...]:
        """The log's start, the begin and end of each pause, and its end.

        The two ends are not the extremes, so that a few stray times do not stretch the span. Nothing ages in
        a pause, or the first events after an old export would wipe out its trends.
        """
        if self.held_marks:
            return self.held_marks
        sample = self.sample if len(self) else np.zeros(1)
        start, now = np.quantile(sample, [0.01, 0.999], method="higher")
        times = np.unique(sample[(start <= sample) & (sample <= now)])
        gaps = np.diff(times)
        usual = np.median(gaps) if len(gaps) else 0
        is_long = gaps > _PAUSE_STEPS * usual
        is_pause = is_long & (gaps > _PAUSE_SHARE * (now - start - gaps.max(initial=0)))
        pauses = np.column_stack([times[:-1][is_pause] + usual, times[1:][is_pause]])
        return float(start), *pauses.ravel().tolist(), float(now)


def sample_step(events: int) -> int:
    return max(1, events // _SAMPLE)


def show_positions(blocks: Sequence[Steps]) -> bool:
    """Whether the plain numbers of all these blocks together mostly count each user's own events."""
    low_starts = np.concatenate([block.low_starts for block in blocks])
    steps = sum(block.events for block in blocks) - len(low_starts)
    counts_up = sum(block.of_one for block in blocks) > _MOSTLY * steps
    return counts_up and bool(np.count_nonzero(low_starts[1:]) > _MOSTLY * len(low_starts[1:]))
