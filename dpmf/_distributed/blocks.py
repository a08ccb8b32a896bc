"""Interactions that stay on the workers, in blocks of consecutive users."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from distributed import Future
from numpy.typing import NDArray

from dpmf._data.interactions import Interactions
from dpmf._distributed.cluster import Cluster, Output, Step

_FEWEST_BLOCKS, _MOST_BLOCKS = 4, 1024
_ROWS_FOR_ONE_BLOCK = 160_000


def cut(counts: NDArray[Any]) -> NDArray[np.int64]:
    """Bounds between blocks of about equal work, for rows with so many ratings. No block is without rows.

    A shuffle has a task for each two blocks, so their number grows as the root of the ratings.
    """
    work = np.cumsum(counts + 1, dtype=np.int64)
    blocks = min(max(round(math.sqrt(work[-1] / _ROWS_FOR_ONE_BLOCK)), _FEWEST_BLOCKS), _MOST_BLOCKS)
    ends = np.searchsorted(work, np.arange(1, blocks + 1) * work[-1] // blocks) + 1
    return np.unique(np.append(0, ends))


@dataclass(frozen=True)
class Blocks:
    """Block b is an Interactions of the users from bounds[b] to bounds[b + 1], whom it numbers from 0.

    Its items have their usual rows, and both its id maps are ranges. End to end, the blocks have the rows
    that one machine's Interactions would.

    The methods take a module's function. It gets the block, then its entry in each of `each`, and then the
    `shared` arguments. Pass a large one through `Cluster.share`.
    """

    cluster: Cluster
    futures: Sequence[Future]
    bounds: NDArray[np.int64]
    steps: tuple[tuple[Callable[..., Any], list[list[Any]]], ...] = ()

    def __len__(self) -> int:
        return len(self.futures)

    def derived(self, change: Callable[..., Any], *shared: Any, each: Sequence[Sequence[Any]] = ()) -> Blocks:
        """Every later task makes the change anew, so the workers keep no second copy."""
        return replace(self, steps=(*self.steps, (change, self._arguments(shared, each))))

    def submit(
        self, function: Callable[..., Any], *shared: Any, each: Sequence[Sequence[Any]] = ()
    ) -> list[Future]:
        steps = self.steps_for(function, *shared, each=each)
        return self.cluster.graph(steps, [Output(index) for index in range(len(steps))])

    def steps_for(
        self, function: Callable[..., Any], *shared: Any, each: Sequence[Sequence[Any]] = ()
    ) -> list[Step]:
        """To start a larger graph with."""
        steps = (*self.steps, (function, self._arguments(shared, each)))
        functions = _Steps([function for function, _ in steps])
        calls = [
            [block, *(arguments[index] for _, arguments in steps)] for index, block in enumerate(self.futures)
        ]
        return [Step(functions, call, home) for home, call in enumerate(calls)]

    def map(
        self, function: Callable[..., Any], *shared: Any, each: Sequence[Sequence[Any]] = ()
    ) -> list[Any]:
        return self.cluster.gather(self.submit(function, *shared, each=each))

    def _arguments(self, shared: Sequence[Any], each: Sequence[Sequence[Any]]) -> list[list[Any]]:
        return [[*(entries[index] for entries in each), *shared] for index in range(len(self))]


class _Steps:
    def __init__(self, functions: Sequence[Callable[..., Any]]) -> None:
        self.functions, self.__name__ = functions, functions[-1].__name__

    def __call__(self, block: Interactions, *arguments: Sequence[Any]) -> Any:
        result: Any = replace(block)  # a new object, so that what it caches goes with the task
        for function, given in zip(self.functions, arguments, strict=True):
            result = function(result, *given)
        return result
