"""What the signals with a matrix of neighbours share: building it, updating it and storing it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import NDArray

from dpmf._data.ids import Rows
from dpmf._data.interactions import Interactions
from dpmf._native import NeighbourRequest, SparseRows, SparseTerm, shared_neighbours
from dpmf._signals.askers import Askers
from dpmf._signals.signal import Contributions, Doubles, Signals
from dpmf._signals.stored import Stored
from dpmf._training.epochs import EpochLoop

Self = TypeVar("Self", bound="Neighbours")

SIZE = 100  # of a row
# A row costs at most the product of these, whatever a bot or a blockbuster adds.
_MOST_SOURCES, _MOST_LINKS = 1000, 200
_LEAST, _LARGEST = 1e-30, 1e6  # of a stored value
_MOST_STALE = 0.05  # of all interactions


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

    def updated(self: Self, history: Interactions, batch: Interactions | None, loop: EpochLoop) -> Self:
        """Builds the batch's own rows again, and all rows once the batches add up."""
        count, size = self.stale_count + len(batch or ()), history.shape[self.SIDE]
        if count > _MOST_STALE * len(history):
            return self.of(history, loop.threads)
        matrices = {name: matrix.grown(size, size) for name, matrix in self.matrices.items()}
        if batch is not None:
            rows = np.unique(batch.sides[self.SIDE]).astype(np.intp)
            for name, new in zip(self.MATRICES, self.rows_of(history, rows, loop.threads), strict=True):
                matrices[name] = matrices[name].with_rows(rows, new)
        return type(self)(history, matrices, count)

    def state(self) -> dict[str, Any]:
        return {"stale_count": self.stale_count} | {
            name: {"lengths": matrix.lengths, "columns": matrix.columns, "values": matrix.values}
            for name, matrix in self.matrices.items()
        }

    @classmethod
    def restored(cls: type[Self], state: Stored, history: Interactions) -> Self:
        matrices = {name: _restored(state.part(name), history.shape[cls.SIDE]) for name in cls.MATRICES}
        return cls(history, matrices, state.count("stale_count"))


def squared_similarities(
    sources: SparseRows, rows: Rows, selves: Rows, links: SparseRows, counts: Rows, threads: int | None
) -> SparseRows:
    """The nearest of the `links`' columns for these rows. `counts` has the number of entries in each column.

    A similarity is the sum of n ** -0.5 over the shared sources, where a source has n links, divided by the
    root of the neighbour's count. The square lets a few near neighbours outvote many far ones. Each row is
    then scaled to a sum of 1.
    """
    request = NeighbourRequest(sources, rows, selves, inverse_roots(counts), _MOST_SOURCES, SIZE, threads)
    found = shared_neighbours(request, links, inverse_roots(links.lengths), _MOST_LINKS)
    return found.with_values(np.square(found.weights)).as_shares()


def inverse_roots(counts: NDArray[Any]) -> NDArray[np.float32]:
    return np.asarray(1 / np.sqrt(counts.clip(min=1)), np.float32)


def shares_of_sources(term: SparseTerm, item: int) -> Doubles:
    """One asker's term for an item, shared among its sources by what each adds to the sum."""
    assert term.links is not None
    links = term.links[term.sources.columns]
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
