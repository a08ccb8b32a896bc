"""The solvers' passes over the ratings, as NumPy data that can travel. Only native code looks inside."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._native.library import ffi

Bytes = NDArray[np.uint8]  # a native array of any type, with the bytes of each of its rows in one row

CACHE_LINE, _HUGE_PAGE = 64, 2**21


class OwnRows(NamedTuple):
    """An array with a row for each user, or each item."""

    rows: Bytes
    is_read: bool
    is_written: bool


class RowPass(NamedTuple):
    kind: int
    side: int
    own: list[OwnRows]
    shared: list[Bytes]


class GridPass(NamedTuple):
    """An epoch of SGD, or one tile of it."""

    step: Bytes
    of_stripes: list[Bytes]
    of_crossings: list[Bytes]
    blocks: NDArray[np.int32]
    crossings: NDArray[np.int32]
    totals: Bytes


class Tally(NamedTuple):
    """`dpmf_tally`."""

    user_counts: NDArray[np.uint32]
    item_counts: NDArray[np.uint32]
    ratings: int
    sum: float
    squares: float
    lowest: float
    highest: float

    def as_native(self) -> Any:
        """A ``dpmf_tally *`` that points into the counts, so it is valid only while they live."""
        counts = [ffi.from_buffer("uint32_t[]", side) for side in self[:2]]
        return ffi.new("dpmf_tally *", [*map(len, counts), *counts, *self[2:]])


class GridShape(NamedTuple):
    user_rows: int
    item_rows: int
    ratings: int


def aligned_empty(rows: int, width: int, dtype: type = np.uint8) -> NDArray[Any]:
    """The kernels are slower on rows that straddle cache lines, and NumPy aligns to less.

    Large rows lie on whole huge pages, which NumPy asks for from 4 MB, and which are far cheaper to fault in.
    """
    size = rows * width * np.dtype(dtype).itemsize
    unit = _HUGE_PAGE if size > _HUGE_PAGE // 4 else CACHE_LINE
    memory = np.empty(size + 2 * unit, np.uint8)
    start = -memory.ctypes.data % unit
    return memory[start : start + size].view(dtype).reshape(rows, width)


def aligned_copy(rows: Bytes) -> Bytes:
    copy = aligned_empty(*rows.shape)
    copy[...] = rows
    return copy


def aligned_zeros(rows: int, row_bytes: int) -> Bytes:
    return aligned_copy(np.broadcast_to(np.zeros(row_bytes, np.uint8), (rows, row_bytes)))


class SharedRows:
    """A copy of rows that all tasks read, which starts on a cache line in any process that unpickles it.

    The rows are moved within the buffer that they arrive in, before a task or a transfer can see it.
    An aligned copy would double the largest thing that a worker holds, unknown to Dask.
    """

    def __init__(self, rows: Bytes) -> None:
        self._memory, self._shape = np.empty(rows.size + CACHE_LINE, np.uint8), rows.shape
        self._memory[-1] = self._first_line()  # kept in the buffer, which may be unpickled twice
        self.rows[...] = rows

    @property
    def rows(self) -> Bytes:
        return self._memory[self._memory[-1] :][: self._size()].reshape(self._shape)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._memory, self._shape = np.require(state["_memory"], requirements="W"), state["_shape"]
        if (start := self._first_line()) != self._memory[-1]:
            ffi.memmove(self._memory[start:], self.rows, self._size())
            self._memory[-1] = start

    def __sizeof__(self) -> int:
        return self._memory.size

    def _size(self) -> int:
        return self._memory.size - CACHE_LINE

    def _first_line(self) -> int:
        return -self._memory.ctypes.data % CACHE_LINE


def view_of(array: Any) -> Bytes:
    """An array over the memory of a `dpmf_array`, with no copy."""
    memory = ffi.buffer(array.data, array.rows * array.row_bytes)
    return np.frombuffer(memory, np.uint8).reshape(array.rows, array.row_bytes)


def views_of(arrays: Any) -> list[Bytes]:
    return [view_of(arrays.arrays[index]) for index in range(arrays.count)]


class Loan:
    """Makes the C API's structs over arrays, all of which it keeps alive."""

    def __init__(self) -> None:
        self._kept: list[Any] = []

    def pointer(self, array: NDArray[Any] | None, element: str = "char") -> Any:
        if array is None:
            return ffi.NULL
        self._kept.append(ffi.from_buffer(f"{element}[]", np.require(array, requirements=["C", "A"])))
        return self._kept[-1]

    def array(self, array: NDArray[Any]) -> list[Any]:
        row_bytes = array.itemsize * (array.shape[1] if array.ndim == 2 else 1)
        return [self.pointer(array), len(array), row_bytes]

    def arrays(self, arrays: Sequence[NDArray[Any]]) -> list[Any]:
        self._kept.append(listed := ffi.new("dpmf_array[]", [self.array(array) for array in arrays]))
        return [listed, len(arrays)]
