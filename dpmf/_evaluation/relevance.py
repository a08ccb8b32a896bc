"""Which pairs of a test part a list should hold."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmf._data.inputs import as_values
from dpmf._data.interactions import Interactions, pair_keys
from dpmf._data.likes import Like
from dpmf._data.tables import as_table
from dpmf._data.training_rows import LocalRows
from dpmf._evaluation.mismatch import IN_LISTS, warn_of_mismatch
from dpmf._messages import Keyword, Message
from dpmf._ranking.model import Model

Numbers = NDArray[Any]


@dataclass(frozen=True)
class Relevance:
    """Both sets have each pair once, in rows that extend those of the training data."""

    rows: LocalRows
    tested: Interactions
    relevant: Interactions
    liked: float | None  # the lowest rating that is relevant; None for events

    @classmethod
    def of(cls, test: Any, model: Model, liked: float | None) -> Relevance:
        """For a model of events, the test part's numbers count as weights unless `liked` is given."""
        trained = model.history
        if liked is not None and (
            isinstance(liked, bool) or not isinstance(liked, Real) or not math.isfinite(liked)
        ):
            raise ValueError(Message(Keyword("liked"), f" must be a finite number, got {liked!r}"))
        rows = LocalRows(as_table(test), has_times=True).without_guests()
        ratings, weights = _ratings_and_weights(rows)
        warn_of_mismatch(rows, ratings, model, IN_LISTS)
        if liked is None and ratings is not None:
            if not model.is_implicit:
                liked = model.tallies.liked if model.tallies else Like.of(trained.values).rating
            elif weights is None:
                weights = ratings
        users, items = rows.pairs
        user_ids, user_rows = trained.user_ids.extended(users)
        item_ids, item_rows = trained.item_ids.extended(items)
        tested = Interactions.of((user_ids, item_ids), user_rows, item_rows)
        is_relevant = np.ones(len(tested), dtype=bool)
        pair_of_row = np.searchsorted(tested.pairs, pair_keys(user_rows, item_rows))
        amounts = None if weights is None else np.bincount(pair_of_row, weights)
        if amounts is not None:
            is_relevant &= amounts > 0
        if liked is not None:
            means = None if ratings is None else np.bincount(pair_of_row, ratings) / np.bincount(pair_of_row)
            is_relevant &= _reaching(amounts if means is None else means, liked)
        if not is_relevant.any():
            raise ValueError("no test pair is relevant: their weights are 0 or below")
        return cls(rows, tested, tested[is_relevant], liked)


def _ratings_and_weights(rows: LocalRows) -> tuple[Numbers | None, Numbers | None]:
    if rows.schema.has_named_rating:  # beside ratings, a `count` or a `duration` may be about anything
        weights = as_values(rows.frame["weight"], "weights") if "weight" in rows.frame else None
        return rows.values("ratings"), weights
    return (rows.values("ratings"), None) if rows.schema.weight is None else (None, rows.values("weights"))


def _reaching(numbers: NDArray[Any] | None, liked: float) -> NDArray[np.bool_]:
    if numbers is None:
        raise ValueError(Message(Keyword("liked"), " needs ratings, but the test part holds plain events"))
    # The training ratings are in single precision, where 0.8 is a little more than 0.8.
    reaches = numbers.astype(np.float32) >= np.float32(liked)
    if not reaches.any():
        cause = f"no test rating reaches {liked:g}: the highest is {numbers.max():g}"
        raise ValueError(Message(cause, "; lower ", Keyword("liked")))
    return reaches
