"""Rows that all tasks of a pass read, such as the fixed side's factors."""

from __future__ import annotations

from typing import Any

import numpy as np

from dpmf._native.library import ffi
from dpmf._native.passes import CACHE_LINE, Bytes


class SharedRows:
    """A copy of some rows, which start on a cache line in whichever process unpickles it.

    They are moved within the buffer that they arrive in, before a task or a transfer can see it.
    An aligned copy would double the largest thing that a worker holds, unknown to Dask.
    """

    def __init__(self, rows: Bytes) -> None:
        self._memory, self._shape = np.empty(rows.size + CACHE_LINE, np.uint8), rows.shape
        self._memory[-1] = self._first_line()  # where they start, so a buffer may be unpickled twice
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
