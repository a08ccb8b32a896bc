"""Matrices in which a few rows were replaced or added, without a copy of the others. None ever changes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmf._data.caching import cached_property
from dpmf._data.ids import Rows
from dpmf._native import SparseRows

Matrix = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Patched:
    """Every row past the end of `base` is among the `changed` ones."""

    base: Matrix
    changed: Mapping[int, Matrix] = field(default_factory=dict)
    scale: float = 1.0  # of what is read

    @classmethod
    def of(cls, matrix: Matrix | Patched) -> Patched:
        return matrix if isinstance(matrix, Patched) else cls(matrix)

    def __getitem__(self, rows: NDArray[Any]) -> Matrix:
        found = self.base.take(rows, axis=0, mode="clip")
        for place, row in enumerate(rows.tolist() if self.changed else ()):
            if row in self.changed:
                found[place] = self.changed[row]
        return found if self.scale == 1 else self.scale * found

    def __rmul__(self, scale: float) -> Patched:
        return Patched(self.base, self.changed, scale * self.scale)

    def with_rows(self, rows: Rows, new: NDArray[Any]) -> Patched:
        if not len(rows):
            return self
        new = new.astype(np.float32, copy=False)
        return Patched(self.base, {**self.changed, **dict(zip(rows.tolist(), new, strict=True))})

    @cached_property
    def changed_rows(self) -> Rows:
        return np.sort(np.fromiter(self.changed, np.intp))

    def whole(self) -> Matrix:
        if not self.changed:
            return self.base
        matrix = grown(self.base, self.changed_rows[-1] + 1)
        matrix[self.changed_rows] = self[self.changed_rows]
        return matrix


@dataclass(frozen=True, eq=False)
class PatchedSparse:
    """A row past the end of `base` is empty, unless it is among the `changed` ones."""

    base: SparseRows
    changed: Mapping[int, tuple[NDArray[Any], NDArray[Any]]] = field(default_factory=dict)

    def take(self, rows: NDArray[Any], width: int) -> SparseRows:
        begins, ends = (self.base.starts.take(at, mode="clip") for at in (rows, rows + 1))
        found = self.base.between(begins, ends - begins).grown(len(rows), width)
        places = [
            place for place, row in enumerate(rows.tolist() if self.changed else ()) if row in self.changed
        ]
        if not places:
            return found
        columns, values = zip(*map(self.changed.__getitem__, rows[places].tolist()), strict=True)
        lengths = np.fromiter(map(len, columns), np.int64)
        new = SparseRows.of(lengths, np.concatenate(columns), np.concatenate(values), width)
        return found.with_rows(np.array(places), new)

    def with_rows(self, rows: Rows, new: SparseRows) -> PatchedSparse:
        columns, values = (np.split(entries, new.starts[1:])[:-1] for entries in (new.columns, new.weights))
        changed = dict(zip(rows.tolist(), zip(columns, values, strict=True), strict=True))
        return PatchedSparse(self.base, {**self.changed, **changed})


def grown(rows: NDArray[Any], size: int) -> NDArray[Any]:
    """A copy with at least so many rows, of which the new ones are 0."""
    return np.concatenate([rows, np.zeros((max(0, size - len(rows)), *rows.shape[1:]), rows.dtype)])
