"""What a signal does, and the terms that it adds to a score."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from dpmf._data.interactions import Interactions
from dpmf._signals.stored import Stored
from dpmf._training.epochs import EpochLoop

Matrix = NDArray[np.float32]
Doubles = NDArray[np.float64]
Self = TypeVar("Self", bound="Signal")


class Dense(NamedTuple):
    """The term of a pair is the dot product of its two rows."""

    users: Matrix
    items: Matrix


class PerItem(NamedTuple):
    """A term that is the same for every user."""

    items: Doubles


Term = Dense | PerItem


class Contributions(NamedTuple):
    """What each of a user's own items adds to a score, from most to least."""

    items: NDArray[Any]
    values: Doubles


class Signal(Protocol):
    """A signal never changes: an update gives a new one, so that readers need no lock.

    The `history` that it is given is the model's. For a model from a cluster that is a
    `TalliedInteractions`, which has the true counts and only a sample of the rows.
    """

    def terms(self, visitor: Interactions | None) -> Term:
        """The signal's term for all the model's users, or for the one user of a visitor's history."""

    def contributions(self, user: int, item: int) -> Contributions | None:
        """What the user's items add to the pair's term, or None if the term does not depend on them."""

    def updated(self: Self, history: Interactions, batch: Interactions | None, loop: EpochLoop) -> Self:
        """`history` already has the batch. With no batch, it has only gained ids or features."""

    def state(self) -> dict[str, Any]:
        """What a file or a pickle keeps: arrays, JSON's values, and dicts of these."""

    @classmethod
    def restored(cls: type[Self], state: Stored, history: Interactions) -> Self:
        """The inverse of `state`. It has to check all that the signal will rely on."""
