"""Interactions that stay on the workers, in blocks of consecutive users."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from distributed import Future
from numpy.typing import NDArray

from dpmf._data.interactions import Interactions
from dpmf._distributed.cluster import Cluster, shared
from dpmf._distributed.graph import Output, Step

_MOST_BLOCKS = 1024
_ROWS_FOR_ONE_BLOCK = 160_000
_COMBINED_AT_ONCE = 8
_MOST_IN_A_BUNDLE = 5_000_000  # the ratings of one task, which have to be in memory together


def count_blocks(ratings: float) -> int:
    """A shuffle has a task for each two blocks, so they grow as a root. Small clusters share fours well."""
    return min(4 * max(1, round(math.sqrt(ratings / _ROWS_FOR_ONE_BLOCK) / 4)), _MOST_BLOCKS)


def cut(counts: NDArray[Any]) -> NDArray[np.int64]:
    """Bounds between blocks of about equal work, for rows with so many ratings. No block is without rows."""
    work = np.cumsum(counts + 1, dtype=np.int64)
    blocks = count_blocks(work[-1])
    ends = np.searchsorted(work, np.arange(1, blocks + 1) * work[-1] // blocks) + 1
    return np.unique(np.append(0, ends))


def totals_before(counts: NDArray[Any], bounds: NDArray[np.int64]) -> NDArray[np.int64]:
    """For each bound, the sum of the counts before it."""
    return np.append(0, np.cumsum(counts, dtype=np.int64))[bounds]


def bundles_of(ratings: NDArray[np.int64], threads: list[int]) -> list[list[int]]:
    """The blocks of each task, which have one home. Small ones go together, as a task costs Dask some ms."""
    bundles = []
    for home, own_threads in enumerate(threads):
        own = np.arange(home, len(ratings), len(threads))
        count = min(
            len(own), own_threads * -(-int(ratings[own].sum() + 1) // (own_threads * _MOST_IN_A_BUNDLE))
        )
        bundles += [own[first::count].tolist() for first in range(count)]
    return bundles


def parts_of(cluster: Cluster, blocks: int) -> list[tuple[int, ...]]:
    """For each block of a shuffle, those whose pieces travel with its own."""
    threads = list(cluster.threads_by_worker().values())
    bundles = bundles_of(np.full(blocks, blocks * _ROWS_FOR_ONE_BLOCK), threads)
    return [part for _, part in sorted((block, tuple(own)) for own in bundles for block in own)]


class PerBlock(tuple[Any, ...]):
    """An argument with an entry for each block."""

    __slots__ = ()

    @staticmethod
    def entries(arguments: Sequence[Any], block: int) -> list[Any]:
        return [given[block] if isinstance(given, PerBlock) else given for given in arguments]


@dataclass(frozen=True)
class Blocks:
    """Block b is an Interactions of the users from bounds[b] to bounds[b + 1], whom it numbers from 0.

    Its items have their usual rows, and both its id maps are ranges. End to end, the blocks have the rows
    that one machine's Interactions would.

    Each method takes a function that workers can import. It gets the block and then the arguments. Pass a
    large one through `Cluster.share`.
    """

    cluster: Cluster
    futures: Sequence[Future[Any]]
    bounds: NDArray[np.int64]
    steps: tuple[tuple[Callable[..., Any], Sequence[Any]], ...] = ()

    def __len__(self) -> int:
        return len(self.futures)

    def derived(self, change: Callable[..., Any], *arguments: Any) -> Blocks:
        """Every later task makes the change anew, so the workers keep no second copy."""
        return replace(self, steps=(*self.steps, (change, arguments)))

    def submit(self, function: Callable[..., Any], *arguments: Any) -> list[Future[Any]]:
        return self.cluster.graph(self.steps_for(function, *arguments))

    def steps_for(self, function: Callable[..., Any], *arguments: Any) -> list[Step]:
        """A step for each block, which later steps of the same graph can build on."""
        functions, given = zip(*self.derived(function, *arguments).steps, strict=True)
        return [
            Step(_Chain(functions), [block, *(PerBlock.entries(own, at) for own in given)], at)
            for at, block in enumerate(self.futures)
        ]

    def map(self, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        return self.cluster.gather(self.submit(function, *arguments))

    def reduce(
        self, function: Callable[..., Any], combine: Callable[[list[Any]], Any], *arguments: Any
    ) -> Future[Any]:
        """Combines the results on the cluster, in order and in a tree that depends on the blocks alone."""
        steps, first = self.steps_for(function, *arguments), 0
        while len(level := range(first, len(steps))) > 1:
            first = len(steps)
            for at in range(0, len(level), _COMBINED_AT_ONCE):
                steps.append(Step(combine, [[Output(index) for index in level[at : at + _COMBINED_AT_ONCE]]]))
        return self.cluster.graph(steps, [first])[0]


class _Chain:
    """Applies functions to a block in turn. Dask shows the task under the name of the last."""

    def __init__(self, functions: Sequence[Callable[..., Any]]) -> None:
        self.functions, self.__name__ = functions, getattr(functions[-1], "func", functions[-1]).__name__

    def __call__(self, block: Interactions, *arguments: Sequence[Any]) -> Any:
        result: Any = replace(block)  # a new object, so that what it caches goes with the task
        for function, given in zip(self.functions, arguments, strict=True):
            result = function(result, *given)
        return result


def blocks_of(cluster: Cluster, interactions: Interactions, bounds: Any = None) -> Blocks:
    """Sends local interactions to the workers, in the blocks that a Dask frame of the same rows gives."""
    bounds = cut(interactions.user_counts) if bounds is None else bounds
    blocks = [[interactions.of_users_in(slice(first, end))] for first, end in pairwise(bounds.tolist())]
    return Blocks(cluster, cluster.submit_all(shared, blocks), bounds)
