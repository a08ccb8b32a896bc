"""Sparse matrices as the native library reads them, and the matrices of neighbours that it builds."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._native.arrays import order_pairs, row_numbers
from dpmf._native.library import check, ffi, lib
from dpmf._native.options import native_options

Numbers = NDArray[Any]

SIZE_PER_SOURCE = 25
_ROWS_PER_CALL = 8192  # Ctrl-C has to wait for the end of a call


@dataclass(frozen=True, eq=False)
class SparseRows:
    """Compressed rows, in which a column may come twice. No value is negative, and with none each is 1."""

    starts: NDArray[np.int64]
    columns: NDArray[np.int32]
    values: NDArray[np.float32] | None
    width: int

    @classmethod
    def of(cls, lengths: Numbers, columns: Numbers, values: Numbers | None, width: int) -> SparseRows:
        starts = np.zeros(len(lengths) + 1, np.int64)
        np.cumsum(lengths, out=starts[1:])
        return cls(starts, row_numbers(columns, "columns"), None, width).with_values(values)

    @classmethod
    def of_column(cls, values: Numbers) -> SparseRows:
        return cls.of(values > 0, np.zeros(np.count_nonzero(values > 0), np.int32), values[values > 0], 1)

    @classmethod
    def stacked(cls, parts: Sequence[SparseRows]) -> SparseRows:
        lengths, columns = (
            np.concatenate([getattr(part, name) for part in parts]) for name in ("lengths", "columns")
        )
        has_values = any(part.values is not None for part in parts)
        values = np.concatenate([part.weights for part in parts]) if has_values else None
        return cls.of(lengths, columns, values, parts[0].width)

    @classmethod
    def by_sign(cls, row: Numbers) -> list[tuple[SparseRows, int]]:
        """Matrices of one row, each with its sign, that add up to this dense one."""
        parts = [(np.flatnonzero(row > 0), 1), (np.flatnonzero(row < 0), -1)]
        return [
            (cls.of(np.array([len(at)]), at, sign * row[at], len(row)), sign) for at, sign in parts if len(at)
        ]

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __sizeof__(self) -> int:
        return self.starts.nbytes + self.columns.nbytes * (1 if self.values is None else 2)

    def __reduce__(self) -> tuple[Any, ...]:
        return SparseRows, (self.starts, self.columns, self.values, self.width)

    def __getitem__(self, rows: Numbers | slice) -> SparseRows:
        begins = self.starts[:-1][rows]
        return self.between(begins, self.starts[1:][rows] - begins)

    def between(self, begins: Numbers, lengths: Numbers) -> SparseRows:
        """A row for each of these runs of entries."""
        entries = positions_in(begins, lengths)
        values = None if self.values is None else self.values[entries]
        return SparseRows.of(lengths, self.columns[entries], values, self.width)

    @property
    def lengths(self) -> NDArray[np.int64]:
        return np.diff(self.starts)

    @property
    def owners(self) -> NDArray[np.int32]:
        """The row of each entry."""
        return np.repeat(np.arange(len(self), dtype=np.int32), self.lengths)

    @property
    def weights(self) -> NDArray[np.float32]:
        return np.ones(len(self.columns), np.float32) if self.values is None else self.values

    def with_values(self, values: Numbers | None) -> SparseRows:
        if values is not None and values.shape != self.columns.shape:
            raise ValueError("expected a value for each entry")
        return replace(self, values=None if values is None else np.ascontiguousarray(values, np.float32))

    def as_shares(self) -> SparseRows:
        """With each row scaled to a sum of 1."""
        lengths = self.lengths
        sums = np.add.reduceat(self.weights, self.starts[:-1][lengths > 0])
        return self.with_values(self.weights / sums.repeat(lengths[lengths > 0]))

    def where(self, is_kept: NDArray[np.bool_], width: int) -> SparseRows:
        """Only the flagged entries."""
        starts = np.append(0, is_kept.cumsum())[self.starts]
        return SparseRows(
            starts, self.columns[is_kept], None if self.values is None else self.values[is_kept], width
        )

    def grown(self, rows: int, width: int) -> SparseRows:
        return replace(
            self, starts=np.append(self.starts, self.starts[-1:].repeat(rows - len(self))), width=width
        )

    def with_rows(self, rows: Numbers, new: SparseRows) -> SparseRows:
        """With the rows of `new` in place of these."""
        places = np.arange(len(self))
        places[rows] = len(self) + np.arange(len(rows))
        return self.stacked([self, new])[places]

    def entries_by_column(self) -> SparseRows:
        """For each column, the positions of its entries."""
        counts = np.zeros(self.width, np.int64)
        np.add.at(counts, self.columns, 1)  # bincount would copy the columns at twice the width
        order = order_pairs(self.columns, np.zeros_like(self.columns)).view(np.int32)
        return SparseRows.of(counts, order, None, len(order))

    def transposed(self) -> SparseRows:
        entries = self.entries_by_column()
        values = None if self.values is None else self.values[entries.columns]
        return SparseRows(entries.starts, self.owners[entries.columns], values, len(self))

    @property
    def handle(self) -> Any:
        """The `dpmf_sparse *`, which is made on first use and is valid while this object lives."""
        if "_handle" not in vars(self):
            created = ffi.new("dpmf_sparse **")
            values = ffi.NULL if self.values is None else _floats(self.values)
            entries = _int32s(self.columns), values, len(self.columns), self.width
            check(
                lib.dpmf_sparse_create(
                    ffi.from_buffer("int64_t[]", self.starts), len(self), *entries, created
                )
            )
            vars(self).setdefault("_handle", ffi.gc(created[0], lib.dpmf_sparse_free))
        return vars(self)["_handle"]


def positions_in(begins: Numbers, lengths: Numbers) -> NDArray[np.intp]:
    """Every position in these runs, end to end."""
    return np.asarray(np.arange(lengths.sum()) + np.repeat(begins - (lengths.cumsum() - lengths), lengths))


class NeighbourRequest(NamedTuple):
    """`dpmf_neighbours`, with the number of threads."""

    sources: SparseRows
    asked: Numbers
    selves: Numbers
    column_scales: Numbers
    most_sources: int
    size: int
    threads: int | None
    # A row with few sources keeps fewer entries. Most of them tie, and a long tail has very many such rows.
    size_per_source: int = SIZE_PER_SOURCE


def shared_neighbours(
    request: NeighbourRequest, links: SparseRows, scales: Numbers, most_links: int
) -> SparseRows:
    """The largest entries in the asked rows of sources x diag(scales) x links x diag(column_scales)."""
    if len(scales) != len(links):
        raise ValueError("expected a scale for each row of the links")
    return _neighbours(lib.dpmf_shared_neighbours, request, links.handle, _floats(scales), most_links)


def window_neighbours(request: NeighbourRequest, log: SparseRows, weights: Numbers) -> SparseRows:
    """The sources are positions in `log`. Each adds the entries around it in its row, by these weights."""
    if len(weights) % 2 == 0:
        raise ValueError("a window needs a middle")
    window = _floats(weights), len(weights) // 2
    return _neighbours(lib.dpmf_window_neighbours, request, _int32s(log.owners), log.handle, *window)


def _neighbours(function: Callable[..., int], request: NeighbourRequest, *arguments: Any) -> SparseRows:
    if len(request.selves) != len(request.asked):
        raise ValueError("expected a column to leave out for each row")
    options, width = native_options({"threads": request.threads}), len(request.column_scales)
    common = (
        _floats(request.column_scales),
        width,
        request.most_sources,
        request.size,
        request.size_per_source,
    )
    room = min(len(request.asked), _ROWS_PER_CALL) * request.size
    columns, values, parts = np.empty(room, np.int32), np.empty(room, np.float32), []
    for start in range(0, max(1, len(request.asked)), _ROWS_PER_CALL):
        asked, selves = (_int32s(rows[start : start + _ROWS_PER_CALL]) for rows in request[1:3])
        lengths = np.empty(len(asked), np.int64)
        answer = ffi.from_buffer("int64_t[]", lengths), _int32s(columns), _floats(values)
        fields = [request.sources.handle, asked, selves, len(asked), *common, *answer]
        check(function(options, ffi.new("dpmf_neighbours *", fields), *arguments))
        count = lengths.sum()
        parts.append(SparseRows.of(lengths, columns[:count].copy(), values[:count].copy(), width))
    return SparseRows.stacked(parts)


def _int32s(numbers: Numbers) -> Any:
    return ffi.from_buffer("int32_t[]", row_numbers(numbers, "rows"))


def _floats(numbers: Numbers) -> Any:
    return ffi.from_buffer("float[]", np.ascontiguousarray(numbers, np.float32))
