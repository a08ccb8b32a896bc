"""What a signal does, and the terms that it adds to a score."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from dpmf._data.ids import Rows
from dpmf._data.interactions import Interactions
from dpmf._data.log import Backlog, Change
from dpmf._data.patched import Patched
from dpmf._data.removal import Removal
from dpmf._native import SparseTerm
from dpmf._signals.askers import Askers
from dpmf._signals.stored import Stored
from dpmf._training.epochs import EpochLoop

Matrix = NDArray[np.float32]
Doubles = NDArray[np.float64]
Self = TypeVar("Self", bound="Signal")
Signals = Mapping[str, "Signal"]


class Dense(NamedTuple):
    """The term of a pair is the dot product of its two rows."""

    users: Matrix
    items: Matrix | Patched  # a live signal's is patched, if the row of an old item can have moved


class PerItem(NamedTuple):
    """A term that is the same for every user."""

    items: Doubles


Term = Dense | PerItem | SparseTerm


class Prior(NamedTuple):
    """A term's usual weights, where the search for them starts. With None, those lists go without it."""

    later: float | None = None  # in lists for the coming weeks
    next: float | None = None  # in lists for the next event
    timeless: float | None = None  # in lists from rows with no times
    is_signed: bool = False  # whether a weight below 0 makes sense
    is_for_repeats: bool = False  # whether it only matters where a user's own items may be listed


Priors = Mapping[str, Prior]


class Contributions(NamedTuple):
    """What a user's own items add to a score."""

    items: NDArray[Any]
    values: Doubles


class Refresh(NamedTuple):
    """The occasional pass over the whole history."""

    change: Change  # the batch that made it due, which no signal has yet
    history: Interactions  # with that batch
    backlog: Backlog  # likewise
    loop: EpochLoop


class Signal(Protocol):
    """A signal never changes: an update gives a new one, so that readers need no lock.

    The `history` that it is given is the model's. For a model from a cluster that is a
    `TalliedInteractions`, which has the true counts and only a sample of the rows.
    """

    # The terms that it offers to a blend. Stored models hold their names, so none may change its meaning.
    TERMS: ClassVar[Priors]

    def term(self, name: str, askers: Askers, signals: Signals) -> Term:
        """One of its terms, with a row for each asker. `signals` are all of the model's.

        The empty name is for a model that has no blend.
        """

    def contributions(self, name: str, asker: Askers, signals: Signals, item: int) -> Contributions | None:
        """How one asker's term for an item is shared among their own items, if it depends on those."""

    def live(self: Self, change: Change) -> Self:
        """With a small change, in a time that should not depend on the history's length.

        A live signal is never asked for all users at once, and never stored. It is `merged` first.
        """

    def merged(self: Self, history: Interactions) -> Self:
        """An ordinary signal with the same terms as this live one. `history` has all its changes."""

    def refreshed(self: Self, refresh: Refresh) -> Self:
        """An ordinary signal, which catches up on whatever `live` leaves as it was."""

    def without(self: Self, removal: Removal, history: Interactions) -> Self:
        """For an ordinary signal. `history` has lost the same ids."""

    def state(self) -> dict[str, Any]:
        """What a file or a pickle keeps: arrays, JSON's values, and dicts of these."""

    @classmethod
    def restored(cls: type[Self], state: Stored, history: Interactions) -> Self:
        """The inverse of `state`. It has to check all that the signal will rely on."""


class Derived(Signal, Protocol):
    """A signal that follows from the history, with no training."""

    @classmethod
    def of(cls, history: Interactions, threads: int | None = None, users: Rows | None = None) -> Derived:
        """If `users` are given, only they will ask."""


Own = TypeVar("Own", bound="FromHistory")


@dataclass(frozen=True)
class FromHistory:
    """The base of a signal that is quick to work out from the history, and so stores nothing."""

    history: Interactions

    @classmethod
    def of(
        cls: type[Own], history: Interactions, threads: int | None = None, users: Rows | None = None
    ) -> Own:
        return cls(history)

    def contributions(self, name: str, asker: Askers, signals: Signals, item: int) -> Contributions | None:
        return None

    def live(self: Own, change: Change) -> Own:
        """Right for any signal, but it passes over the history."""
        return self.of(change.new.whole)

    def merged(self: Own, history: Interactions) -> Own:
        return self.of(history)

    def refreshed(self: Own, refresh: Refresh) -> Own:
        return self.of(refresh.history)

    def without(self: Own, removal: Removal, history: Interactions) -> Own:
        return self.of(history)

    def state(self) -> dict[str, Any]:
        return {}

    @classmethod
    def restored(cls: type[Own], state: Stored, history: Interactions) -> Own:
        return cls(history)
