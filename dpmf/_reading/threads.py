"""Spreads the work on blocks and columns over the cores. Arrow and NumPy let go of the interpreter."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from typing import TypeVar

from dpmf._native import usable_cores

Task = TypeVar("Task")
Result = TypeVar("Result")

_FEWEST_ROWS = 2**18
_MOST_THREADS = 4  # one thread reads and joins the blocks, and cannot keep more at work


def in_threads(work: Callable[[Task], Result], tasks: Iterable[Task]) -> Generator[Result, None, None]:
    """`map`, a few tasks ahead. The first is done here and alone, so a small file starts no thread."""
    tasks = iter(tasks)
    yield from map(work, islice(tasks, 1))
    threads = _threads()
    ahead: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for task in tasks:
            ahead.append(pool.submit(work, task))
            if len(ahead) > threads:
                yield ahead.popleft().result()
        while ahead:
            yield ahead.popleft().result()


def side_by_side(steps: Mapping[Task, Callable[[], Result]], rows: int) -> dict[Task, Result]:
    """The result of each step, which each go through this many rows."""
    if rows < _FEWEST_ROWS:
        return {name: step() for name, step in steps.items()}
    with ThreadPoolExecutor(_threads()) as pool:
        return dict(zip(steps, pool.map(lambda step: step(), steps.values()), strict=True))


def _threads() -> int:
    return min(usable_cores(), _MOST_THREADS)
