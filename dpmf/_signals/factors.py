"""The signal "factors": a factorization of implicit feedback, which is who has which item."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, TypeVar, cast

from dpmf._data.interactions import Interactions
from dpmf._data.likes import Like
from dpmf._data.tallies import TalliedInteractions
from dpmf._data.training_data import TrainingData
from dpmf._signals.factorization.base import Factorization
from dpmf._signals.signal import Matrix
from dpmf._signals.stored import TINY, Stored

Data = TypeVar("Data", bound=TrainingData)


def as_picks(data: Data, like: Like | None, rarity: float) -> Data:
    """The events that the factors train on. Ratings become events, weighted by how near a `like` they are."""
    events: TrainingData = data
    if isinstance(data, TalliedInteractions) and like:
        events = replace(data.without_dislikes(), are_events=True)
    elif like and not data.are_events:
        events = data.derived(like.picks_of)
    return cast(Data, events.with_rarity(rarity))


@dataclass(frozen=True, kw_only=True)
class ImplicitModel(Factorization):
    like: Like | None = None  # where the history has ratings
    rarity: float = 0.0  # see Interactions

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

    def _rows_for(self, visitor: Interactions) -> Matrix:
        """The items' rarity is that among the model's users, which one visitor cannot tell."""
        events = as_picks(visitor, self.like, 0.0)
        weights = events.event_weights(self.data.item_weights if self.rarity else None)
        return self.fold_in.rows_for(events.items, weights)


def _restored_like(state: Stored) -> Like:
    rating = state.number("rating")
    return Like(rating, state.number("boundary", float("-inf"), rating), state.number("span", TINY))
