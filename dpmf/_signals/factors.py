"""The signal "factors": a factorization of implicit feedback, which is who has which item."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, TypeVar, cast

import numpy as np

from dpmf._data.caching import cached_property
from dpmf._data.ids import Rows
from dpmf._data.interactions import Interactions, rarity_weights
from dpmf._data.likes import Like
from dpmf._data.log import Change
from dpmf._data.patched import Patched
from dpmf._data.tallies import TalliedInteractions
from dpmf._data.training_data import TrainingData
from dpmf._native import one_blas_thread
from dpmf._signals.askers import Askers
from dpmf._signals.factorization.base import Factorization
from dpmf._signals.factorization.live_rows import LiveRows, Pairs
from dpmf._signals.signal import Contributions, Dense, Doubles, Matrix, Prior, Priors, Signals
from dpmf._signals.stored import TINY, Stored

Data = TypeVar("Data", bound=TrainingData)

_LEAST_SQUARE = 1e-12  # smaller scores are what is left of the random start, and not worth scaling up


def as_picks(data: Data, like: Like | None, rarity: float) -> Data:
    """The events that the factors train on. Ratings become events, weighted by how near a `like` they are."""
    events: TrainingData = data
    if isinstance(data, TalliedInteractions) and like:
        events = replace(data.without_dislikes(), are_events=True)
    elif like and not data.are_events:
        events = data.derived(like.picks_of)
    return cast(Data, events.with_rarity(rarity))


class _OfItems(NamedTuple):
    """What follows from the items' rows."""

    gram: Doubles
    directions: Patched


@dataclass(frozen=True, kw_only=True)
class ImplicitModel(Factorization):
    """A blend's term is p . q over the norm of all the user's scores, so that one weight suits every user."""

    TERMS: ClassVar[Priors] = {"scaled": Prior(10.0, 10.0, 30.0)}

    like: Like | None = None  # where the history has ratings
    rarity: float = 0.0  # see Interactions
    live_items: _OfItems | None = None  # counts only beside `live_rows`

    def term(self, name: str, askers: Askers, signals: Signals) -> Dense:
        users, items = super().term(name, askers, signals)
        return Dense(users * self._inverse_norms(users)[:, None] if name else users, items)

    def contributions(self, name: str, asker: Askers, signals: Signals, item: int) -> Contributions:
        items, values = super().contributions(name, asker, signals, item)
        return Contributions(items, values * self._inverse_norms(self._rows_of(asker)) if name else values)

    @cached_property
    def directions(self) -> Matrix | Patched:
        return self.live_items.directions if self.live_rows and self.live_items else unit_rows(self.factors.Q)

    @one_blas_thread()
    def _inverse_norms(self, users: Matrix) -> Matrix:
        squares = np.concatenate([(rows @ self._gram * rows).sum(axis=1) for rows in _in_doubles(users)])
        return np.asarray(np.where(squares > _LEAST_SQUARE, squares, np.inf) ** -0.5, np.float32)

    @cached_property
    def _gram(self) -> Doubles:
        return self.live_items.gram if self.live_rows and self.live_items else _gram_of(self.factors.Q)

    def merged(self, history: Interactions) -> ImplicitModel:
        return replace(super().merged(history), live_items=None)

    def state(self) -> dict[str, Any]:
        return super().state() | {"like": self.like and self.like._asdict(), "rarity": self.rarity}

    @classmethod
    def restored(cls, state: Stored, history: Interactions) -> ImplicitModel:
        like = None if history.are_events else _restored_like(state.part("like"))
        rarity = state.number("rarity", 0, 1)
        model = cls(**cls._restored_fields(state, as_picks(history, like, rarity)), like=like, rarity=rarity)
        state.require(lambda: model.settings.loss.learns == "events", "the factors are not of events")
        state.require(lambda: model.settings.is_als or not like, "the factors of ratings are not from ALS")
        return model

    def _data_of(self, history: Interactions) -> Interactions:
        return as_picks(history, self.like, self.rarity)

    def _as_pairs(self, rows: Interactions, item_counts: Rows, are_histories: bool) -> Pairs:
        """An amount is weighed against its user's others. Without those it gets their mean weight, 1."""
        events = as_picks(rows, self.like, 0.0)
        if events.are_amounts and events.weights is not None and not are_histories:
            events = replace(events, weights=np.sign(events.weights), are_amounts=False)
        item_weights = rarity_weights(item_counts, self.rarity) if self.rarity else None
        return Pairs(*events.sides, events.event_weights(item_weights))

    def _moved(self, change: Change, rows: LiveRows, solved: tuple[Pairs, Pairs]) -> ImplicitModel:
        gram, directions = self._gram, Patched.of(self.directions)
        new_items = np.arange(change.old.shape[1], change.batch.shape[1])
        if len(items := np.unique(np.concatenate([solved[1].items, change.described[1], new_items]))):
            old, new = self.sides[1][items[items < change.old.shape[1]]], rows.sides[1][items]
            gram, directions = (
                gram - _gram_of(old) + _gram_of(new),
                directions.with_rows(items, unit_rows(new)),
            )
        return replace(self, live_items=_OfItems(gram, directions))


def unit_rows(rows: Matrix) -> Matrix:
    # In doubles, because the squares of factors that have decayed to nothing underflow a float.
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows, dtype=np.float64))[:, None]
    units = np.zeros(rows.shape, np.float32)
    with np.errstate(invalid="ignore"):  # a row that is not finite stays so, and is in no list
        np.divide(rows, lengths, out=units, where=lengths != 0, casting="same_kind")
    return units


@one_blas_thread()
def _gram_of(matrix: Matrix) -> Doubles:
    return np.asarray(sum(rows.T @ rows for rows in _in_doubles(matrix)))


def _in_doubles(rows: Matrix) -> Iterator[Doubles]:
    return (part.astype(np.float64) for part in np.array_split(rows, 1 + len(rows) // 4096))


def _restored_like(state: Stored) -> Like:
    rating = state.number("rating")
    boundary, lowest_fair = (state.number(name, -np.inf, rating) for name in ("boundary", "lowest_fair"))
    return Like(rating, boundary, state.number("span", TINY), lowest_fair)
