"""Spreads the parsing of blocks over the cores. Arrow lets go of the interpreter while it works."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from typing import TypeVar

import pyarrow as pa

Task = TypeVar("Task")
Result = TypeVar("Result")

_MOST_THREADS = 4  # one thread reads and joins the blocks, and cannot keep more at work


def in_threads(work: Callable[[Task], Result], tasks: Iterable[Task]) -> Generator[Result, None, None]:
    """`map`, a few tasks ahead. The first is done here and alone, so a small file starts no thread."""
    tasks = iter(tasks)
    yield from map(work, islice(tasks, 1))
    threads = min(pa.cpu_count(), _MOST_THREADS)
    ahead: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for task in tasks:
            ahead.append(pool.submit(work, task))
            if len(ahead) > threads:
                yield ahead.popleft().result()
        while ahead:
            yield ahead.popleft().result()
