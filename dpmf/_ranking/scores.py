"""The score of every pair, as two sets of rows whose product is never formed."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._data.caching import cached_property
from dpmf._data.interactions import Interactions
from dpmf._native import FactorModel, LikeProbability, RowIndex, SingleQueries, SparseRows, SparseTerm
from dpmf._signals.baseline import Baseline
from dpmf._signals.signal import Dense, Matrix, PerItem, Term

UNBOUNDED = (-math.inf, math.inf)


class LikeCurve(NamedTuple):
    """Multiplies a positive score by Phi((rating - boundary) / std) ** power. Any other stays as it is.

    The rating is the predicted one. Where it has variances, the pair's two are added to the square of `std`.
    """

    boundary: float
    std: float
    power: float

    def of_pair(self, ratings: FactorModel, user: int, item: int) -> float:
        rating, std = float(ratings.P[user] @ ratings.Q[item]), self.std
        if variances := ratings.variances:
            std = math.sqrt(std**2 + float(variances.users[user]) + float(variances.items[item]))
        return math.pow(math.erfc((self.boundary - rating) / std / math.sqrt(2)) / 2, self.power)


class Side:
    """The users' rows or the items'. Their index is built on first use, and no copy or pickle has it."""

    def __init__(
        self,
        rows: Matrix,
        rating_rows: Matrix | None = None,
        variances: NDArray[np.float32] | None = None,
        sources: Sequence[SparseRows] = (),
    ) -> None:
        self.rows = np.ascontiguousarray(rows, np.float32)
        self.rating_rows, self.variances = rating_rows, variances  # for the probability of a like
        self.sources = sources  # of each sparse term
        self._index: RowIndex | None = None

    @classmethod
    def of(cls, rows: Matrix, ratings: FactorModel | None, side: int) -> Side:
        if ratings is None:
            return cls(rows)
        return cls(rows, ratings.sides[side], ratings.variances.sides[side] if ratings.variances else None)

    @classmethod
    def of_baseline(cls, baseline: Baseline) -> Side:
        """Each item's score for a user of whom nothing is known."""
        return cls((baseline.mean + baseline.item_biases).astype(np.float32)[:, None])

    def __reduce__(self) -> tuple[Any, ...]:
        return Side, (self.rows, self.rating_rows, self.variances, self.sources)

    def __getitem__(self, part: slice | NDArray[Any]) -> Side:
        ratings, variances = (
            None if rows is None else rows[part] for rows in (self.rating_rows, self.variances)
        )
        return Side(self.rows[part], ratings, variances, [sources[part] for sources in self.sources])

    def index(self, threads: int | None) -> RowIndex:
        # Threads that arrive together each build one, and any of them will do. A lock could hang a fork.
        index = self._index = self._index or RowIndex(self.rows, None, threads)
        return index


@dataclass(frozen=True)
class Scores:
    """The dot products of the rows that ask for lists, usually users, with the rows that are listed."""

    askers: Side
    targets: Side
    history: Interactions | None = None  # the pairs that no list has
    fallback: Side | None = None  # the targets' scores for an unknown asker
    like: LikeCurve | None = None
    limits: tuple[float, float] = UNBOUNDED  # scores are clipped to these after they are ranked
    # The rest is for a blend.
    links: Sequence[tuple[Any, ...]] | None = None  # each sparse term, less its sources
    scales: tuple[float, ...] = ()  # of each dense term's items

    @classmethod
    def of(
        cls,
        terms: Mapping[str, Term],
        weights: Mapping[str, float],
        like: LikeCurve | None = None,
        ratings: FactorModel | None = None,
    ) -> Scores:
        """Dense terms go side by side, and those per item into one more column."""
        dense, per_item = _by_kind(terms, weights)
        columns = [term.items if weight == 1 else weight * term.items for weight, term in dense]
        if per_item:
            columns.append(np.sum([weight * term.items for weight, term in per_item], axis=0)[:, None])
        if like is None or not like.power:  # with a power of 0 it would change nothing
            like = ratings = None
        users, items = user_columns(terms, weights), _side_by_side(columns)
        return cls(Side.of(users, ratings, 0), Side.of(items, ratings, 1), like=like)

    @cached_property
    def transposed(self) -> Scores:
        return Scores(self.targets, self.askers, like=self.like, limits=self.limits)

    @cached_property
    def blend(self) -> list[SparseTerm] | None:
        if self.links is None:
            return None
        return [SparseTerm(own, *rest) for own, rest in zip(self.askers.sources, self.links, strict=True)]

    def clipped(self, scores: NDArray[Any]) -> NDArray[np.float64]:
        scores = scores.astype(np.float64, copy=False)
        return scores if self.limits == UNBOUNDED else scores.clip(*self.limits)

    @property
    def native_like(self) -> LikeProbability | None:
        askers, targets = self.askers, self.targets
        if self.like is None or askers.rating_rows is None or targets.rating_rows is None:
            return None
        variances = [side.variances for side in (askers, targets) if side.variances is not None]
        return LikeProbability(askers.rating_rows, targets.rating_rows, *self.like, variances)

    @cached_property
    def single_lists(self) -> SingleQueries:
        """The prepared search for one asker at a time, among the targets that are not in their history."""
        assert self.history is not None
        starts = self.history.users.searchsorted(np.arange(len(self.askers.rows) + 1, dtype=np.int32))
        return SingleQueries(self.askers.rows, self.native_like, self.history.items, starts, self.blend)


def _by_kind(
    terms: Mapping[str, Term], weights: Mapping[str, float]
) -> tuple[list[tuple[float, Dense]], list[tuple[float, PerItem]]]:
    weighted = [(weight, terms[name]) for name, weight in weights.items()]
    return (
        [(weight, term) for weight, term in weighted if isinstance(term, Dense)],
        [(weight, term) for weight, term in weighted if isinstance(term, PerItem) and weight],
    )


def user_columns(terms: Mapping[str, Term], weights: Mapping[str, float]) -> Matrix:
    """The users' rows of `Scores.of`."""
    dense, per_item = _by_kind(terms, weights)
    columns = [term.users for _, term in dense]
    if per_item:
        columns.append(np.ones((len(columns[0]), 1), np.float32))
    return _side_by_side(columns)


def _side_by_side(columns: list[NDArray[Any]]) -> Matrix:
    """A single matrix is not copied."""
    return columns[0] if len(columns) == 1 else np.concatenate(columns, axis=1, dtype=np.float32)
