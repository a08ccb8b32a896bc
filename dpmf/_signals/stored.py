"""Reads the entries of a stored model, and checks each, so that nothing which uses one need doubt it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmf._data.repeats import LARGEST

TINY = math.ulp(0.0)  # as a lower bound, for a number that must be above 0
LARGEST_DOUBLE = float(np.finfo(np.float64).max)


@dataclass(frozen=True)
class Stored:
    entries: Mapping[str, Any]
    is_trusted: bool  # a pickle can run any code, so checking it would only cost time

    def __getitem__(self, name: str) -> Any:
        return self.entries[name]

    def part(self, name: str) -> Stored:
        return Stored(self[name], self.is_trusted)

    def require(self, holds: Callable[[], object], fault: str) -> None:
        if not (self.is_trusted or holds()):
            raise ValueError(fault)

    def number(self, name: str, low: float = -LARGEST, high: float = LARGEST) -> float:
        value = self[name]
        self.require(lambda: type(value) in (int, float) and low <= value <= high, f"{name} is out of range")
        return float(value)

    def count(self, name: str) -> int:
        self.require(lambda: type(self[name]) is int and 0 <= self[name] < 2**63, f"{name} is no count")
        return int(self[name])

    def array(
        self, name: str, dtype: type, shape: tuple[int, ...], low: float = -LARGEST, high: float = LARGEST
    ) -> NDArray[Any]:
        array: NDArray[Any] = self[name]
        self.require(lambda: array.dtype == dtype and array.shape == shape, f"{name} has the wrong shape")
        # A NaN fails both comparisons.
        self.require(
            lambda: not array.size or (low <= array.min() and array.max() <= high),
            f"{name} has a value out of range",
        )
        return array
