"""What the signals with a matrix of neighbours share: building it, updating it and storing it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from dpmf._data.ids import UNKNOWN, Rows
from dpmf._data.interactions import Interactions
from dpmf._data.log import Change, item_totals
from dpmf._data.patched import PatchedSparse
from dpmf._data.removal import Removal
from dpmf._native import NeighbourRequest, SparseRows, SparseTerm, shared_neighbours
from dpmf._native.sparse import SIZE_PER_SOURCE
from dpmf._signals.askers import Askers
from dpmf._signals.signal import Contributions, Doubles, Refresh, Signals
from dpmf._signals.stored import Stored

Self = TypeVar("Self", bound="Neighbours")

SIZE = 100  # of a row
PARTIAL_SIZE = 1000  # of a row that only some of a cluster's blocks have added to
# A row costs at most the product of these, whatever a bot or a blockbuster adds.
_MOST_SOURCES, _MOST_LINKS = 1000, 200
_FEWEST_SOURCES_OF_BLOCK = 50
_LEAST, _LARGEST = 1e-30, 1e6  # of a stored value
_MOST_STALE = 0.05  # of all interactions
_GROWTH_STEP = 0.2  # in the logarithm of an item's count


class Limits(NamedTuple):
    """The last fields of a NeighbourRequest."""

    most_sources: int = _MOST_SOURCES
    size: int = SIZE
    threads: int | None = None
    size_per_source: int = SIZE_PER_SOURCE

    def for_one_of(self, blocks: int, threads: int | None) -> Limits:
        sources = max(_FEWEST_SOURCES_OF_BLOCK, self.most_sources // blocks)
        return Limits(sources, PARTIAL_SIZE, threads, PARTIAL_SIZE)


@dataclass(frozen=True)
class Neighbours(ABC):
    history: Interactions
    matrices: Mapping[str, SparseRows]
    stale_count: int = 0  # the interactions that have come since all rows were last built

    SIDE: ClassVar[int] = 1  # whether the matrices are of users (0) or of items
    MATRICES: ClassVar[tuple[str, ...]] = ("close",)

    @classmethod
    @abstractmethod
    def rows_of(cls, history: Interactions, rows: Rows, threads: int | None) -> list[SparseRows]:
        """These rows of each matrix."""

    @abstractmethod
    def term(self, name: str, askers: Askers, signals: Signals) -> SparseTerm: ...

    @classmethod
    def of(
        cls: type[Self], history: Interactions, threads: int | None = None, users: Rows | None = None
    ) -> Self:
        built = cls.rows_of(history, np.arange(history.shape[cls.SIDE]), threads)
        return cls(history, dict(zip(cls.MATRICES, built, strict=True)))

    def contributions(self, name: str, asker: Askers, signals: Signals, item: int) -> Contributions:
        term = self.term(name, asker, signals)
        return Contributions(term.sources.columns, shares_of_sources(term, item))

    def live(self: Self, change: Change) -> Self:
        """The matrices wait for the next refresh. The askers' latest items lead into them at once."""
        return self

    def merged(self: Self, history: Interactions) -> Self:
        size = history.shape[self.SIDE]
        matrices = {name: matrix.grown(size, size) for name, matrix in self.matrices.items()}
        return type(self)(history, matrices, self.stale_count)

    def refreshed(self: Self, refresh: Refresh) -> Self:
        """Builds the backlog's own rows again, and all rows once the backlogs add up."""
        history, threads = refresh.history, refresh.loop.threads
        if (count := self.stale_count + refresh.backlog.size) > _MOST_STALE * len(history):
            return self.of(history, threads)
        rows, added = np.unique(refresh.backlog[self.SIDE], return_counts=True)
        matrices = self._with_new_rows(self.merged(history).matrices, rows, refresh)
        if self.SIDE:  # an item that has grown by a step also has to enter its neighbours' rows
            counts = history.item_counts[rows]
            before, now = (
                np.floor(np.log1p(own) / _GROWTH_STEP) for own in ((counts - added).clip(min=0), counts)
            )
            near = np.concatenate([matrix[rows[now > before]].columns for matrix in matrices.values()])
            matrices = self._with_new_rows(matrices, np.setdiff1d(near, rows), refresh)
        return type(self)(history, matrices, count)

    def _with_new_rows(
        self, old: Mapping[str, SparseRows], rows: NDArray[Any], refresh: Refresh
    ) -> Mapping[str, SparseRows]:
        if not len(rows):
            return old
        built = zip(self.MATRICES, self.rows_of(refresh.history, rows, refresh.loop.threads), strict=True)
        return {name: old[name].with_rows(rows, new) for name, new in built}

    def without(self: Self, removal: Removal, history: Interactions) -> Self:
        matrices = {name: removal.of_square(matrix, self.SIDE) for name, matrix in self.matrices.items()}
        return type(self)(history, matrices, self.stale_count)

    def state(self) -> dict[str, Any]:
        return {"stale_count": self.stale_count} | {
            name: {"lengths": matrix.lengths, "columns": matrix.columns, "values": matrix.values}
            for name, matrix in self.matrices.items()
        }

    @classmethod
    def restored(cls: type[Self], state: Stored, history: Interactions) -> Self:
        matrices = {name: _restored(state.part(name), history.shape[cls.SIDE]) for name in cls.MATRICES}
        return cls(history, matrices, state.count("stale_count"))


class ItemNeighbours(Neighbours):
    """A row is a sum over the item's sources, so that each block of a cluster's users can add its own."""

    LIMITS: ClassVar[Limits] = Limits()

    @staticmethod
    @abstractmethod
    def sources(history: Interactions) -> tuple[NDArray[np.int32], int]:
        """The item of each source, as `Addends`."""

    @staticmethod
    @abstractmethod
    def sums_of(history: Interactions, rows: Rows, counts: Rows, limits: Limits) -> list[SparseRows]:
        """The largest entries in these rows of each matrix. `counts` are the items' sources in all data."""

    @staticmethod
    @abstractmethod
    def values_of(sums: SparseRows, counts: Rows) -> SparseRows:
        """`counts` are those of the rows."""

    @classmethod
    def finished(cls, sums: SparseRows, counts: Rows) -> SparseRows:
        lengths = np.minimum(sums.lengths, (SIZE_PER_SOURCE * counts).clip(max=SIZE))
        return cls.values_of(sums.between(sums.starts[:-1], lengths), counts)

    @classmethod
    def rows_of(cls, history: Interactions, rows: Rows, threads: int | None) -> list[SparseRows]:
        counts = item_totals(history, cls.sources)
        found = cls.sums_of(history, rows, counts, cls.LIMITS._replace(threads=threads))
        return [cls.values_of(sums, counts[rows]) for sums in found]


@dataclass(frozen=True)
class SharedLinks:
    """Finds the nearest of the `links`' columns. `counts` has the number of entries in each column.

    A similarity is the sum of n ** -0.5 over the shared sources, where a source has n links, divided by the
    root of the neighbour's count. The square lets a few near neighbours outvote many far ones. Each row is
    then scaled to a sum of 1.
    """

    links: SparseRows
    scales: NDArray[np.float32]
    column_scales: NDArray[np.float32]

    @classmethod
    def of(cls, links: SparseRows, counts: Rows) -> SharedLinks:
        return cls(links, inverse_roots(links.lengths), inverse_roots(counts))

    def nearest(self, sources: SparseRows, rows: Rows, selves: Rows, threads: int | None) -> SparseRows:
        return squared_shares(self.sums(sources, rows, selves, Limits(threads=threads)))

    def sums(self, sources: SparseRows, rows: Rows, selves: Rows, limits: Limits) -> SparseRows:
        request = NeighbourRequest(sources, rows, selves, self.column_scales, *limits)
        return shared_neighbours(request, self.links, self.scales, _MOST_LINKS)


def squared_shares(similarities: SparseRows) -> SparseRows:
    return similarities.with_values(np.square(similarities.weights)).as_shares()


def add_rows(parts: Sequence[SparseRows]) -> SparseRows:
    """The largest entries in each row of the matrices' sum."""
    links, rows = SparseRows.stacked(parts), np.arange(len(parts[0]))
    places = np.add.outer(rows, len(rows) * np.arange(len(parts))).ravel()
    sources = SparseRows.of(np.full(len(rows), len(parts)), places, None, len(links))
    limits = Limits(len(parts), PARTIAL_SIZE, 1, PARTIAL_SIZE)
    request = NeighbourRequest(sources, rows, np.full(len(rows), UNKNOWN), np.ones(links.width), *limits)
    return shared_neighbours(request, links, np.ones(len(links)), PARTIAL_SIZE)


def inverse_roots(counts: NDArray[Any]) -> NDArray[np.float32]:
    return np.asarray(1 / np.sqrt(counts.clip(min=1)), np.float32)


def shares_of_sources(term: SparseTerm, item: int) -> Doubles:
    """One asker's term for an item, shared among its sources by what each adds to the sum."""
    assert term.links is not None
    links = PatchedSparse(term.links).take(term.sources.columns, term.links.width)
    addends = links.weights * term.sources.weights[links.owners]
    parts = np.bincount(links.owners, addends * (links.columns == item), len(links))
    if not (total := parts.sum()):
        return parts.astype(np.float64)
    unit = np.bincount(links.columns, addends).max() if term.scale == "root of share" else 1
    return np.asarray(parts / total * np.sqrt(total / unit), np.float64)


def _restored(state: Stored, size: int) -> SparseRows:
    lengths = state.array("lengths", np.int64, (size,), 0, size)
    shape = (int(lengths.sum()),)
    columns = state.array("columns", np.int32, shape, 0, size - 1)
    return SparseRows.of(lengths, columns, state.array("values", np.float32, shape, _LEAST, _LARGEST), size)
