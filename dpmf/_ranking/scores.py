"""The score of every pair, as two sets of rows whose product is never formed."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._data.caching import cached_property
from dpmf._data.interactions import Interactions
from dpmf._native import FactorModel, LikeProbability, Patch, RowIndex, SingleQueries, SparseRows, SparseTerm
from dpmf._signals.signal import Dense, Matrix, PerItem, Term

UNBOUNDED = (-math.inf, math.inf)


class LikeCurve(NamedTuple):
    """Multiplies a positive score by Phi((rating - boundary) / std) ** power. Any other stays as it is.

    The rating is the predicted one. Where it has variances, the pair's two are added to the square of `std`.
    """

    boundary: float
    std: float
    power: float

    def probability(self, rating: float, variance: float) -> float:
        std = math.sqrt(self.std**2 + variance)
        return math.pow(math.erfc((self.boundary - rating) / std / math.sqrt(2)) / 2, self.power)


class Side:
    """The users' rows or the items'. Their index is built on first use, and no copy or pickle has it."""

    def __init__(
        self,
        rows: Matrix,
        rating_rows: Matrix | None = None,
        variances: NDArray[np.float32] | None = None,
        sources: Sequence[SparseRows] = (),
        *,
        is_fleeting: bool = False,
    ) -> None:
        self.rows = np.ascontiguousarray(rows, np.float32)
        self.rating_rows, self.variances = rating_rows, variances  # for the probability of a like
        self.sources = sources  # of each sparse term
        self.is_fleeting = is_fleeting  # whether it will be searched too seldom for an index to pay
        self._index: RowIndex | None = None
        self._columns: dict[int, Matrix] = {}

    @classmethod
    def of(cls, rows: Matrix, ratings: FactorModel | None, side: int) -> Side:
        if ratings is None:
            return cls(rows)
        return cls(rows, ratings.sides[side], ratings.variances.sides[side] if ratings.variances else None)

    def __reduce__(self) -> tuple[Any, ...]:
        return Side, (self.rows, self.rating_rows, self.variances, self.sources)

    def __getitem__(self, part: slice | NDArray[Any]) -> Side:
        ratings, variances = (
            None if rows is None else rows[part] for rows in (self.rating_rows, self.variances)
        )
        return Side(self.rows[part], ratings, variances, [sources[part] for sources in self.sources])

    def column(self, number: int) -> Matrix:
        if number not in self._columns:
            self._columns[number] = self.rows[:, number].copy()
        return self._columns[number]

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
    lack_taste: NDArray[np.bool_] | None = None  # the askers who get the fallback too, if there are any
    # The rest is for a blend.
    links: Sequence[tuple[Any, ...]] | None = None  # each sparse term, less its sources
    scales: tuple[float, ...] = ()  # of each dense term's items
    patch: Patch | None = None  # of the targets, for a live model

    @classmethod
    def of(
        cls,
        terms: Mapping[str, Term],
        weights: Mapping[str, float],
        like: LikeCurve | None = None,
        ratings: FactorModel | None = None,
    ) -> Scores:
        """Dense terms go side by side, and those per item into one more column."""
        parts = dense_parts(terms, weights)
        if like is None or not like.power:  # with a power of 0 it would change nothing
            like = ratings = None
        users, items = (side_by_side([part[side] for part in parts]) for side in (0, 1))
        return cls(
            Side.of(users, ratings, 0), Side.of(items, ratings, 1), like=like, scales=(1,) * len(parts)
        )

    @cached_property
    def transposed(self) -> Scores:
        return Scores(self.targets, self.askers, like=self.like, limits=self.limits)

    @cached_property
    def blend(self) -> list[SparseTerm] | None:
        if self.links is None:
            return None
        return [SparseTerm(own, *rest) for own, rest in zip(self.askers.sources, self.links, strict=True)]

    def with_terms(self, terms: Sequence[SparseTerm]) -> Scores:
        if not terms:
            return self
        own = self.askers
        askers = Side(
            own.rows, own.rating_rows, own.variances, [*own.sources, *(term.sources for term in terms)]
        )
        return replace(self, askers=askers, links=[*(self.links or ()), *(term[1:] for term in terms)])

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


def dense_parts(terms: Mapping[str, Term], weights: Mapping[str, float]) -> list[Dense]:
    """The parts of `Scores.of`."""
    weighted = [(weight, terms[name]) for name, weight in weights.items()]
    parts = [
        term if weight == 1 else Dense(term.users, weight * term.items)
        for weight, term in weighted
        if isinstance(term, Dense)
    ]
    if per_item := [weight * term.items for weight, term in weighted if isinstance(term, PerItem) and weight]:
        column = np.sum(per_item, axis=0).astype(np.float32)[:, None]
        parts.append(Dense(np.ones((len(parts[0].users), 1), np.float32), column))
    return parts


def shared_terms(askers: SparseRows, by_sign: Sequence[tuple[SparseRows, int]]) -> list[SparseTerm]:
    """Adds one number for each target, times each asker's entry in a column."""
    return [SparseTerm(askers, targets, weight=sign) for targets, sign in by_sign]


def side_by_side(columns: list[Any]) -> Matrix:
    """A single matrix is not copied."""
    return np.asarray(columns[0]) if len(columns) == 1 else np.concatenate(columns, axis=1, dtype=np.float32)
