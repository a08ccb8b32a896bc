"""The tasks of one job on a Dask cluster. Each is a pure function, so Dask can run a lost one again."""

from __future__ import annotations

import uuid
import weakref
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from distributed import Client, Future

from dpmf._native import simd_levels


class Cluster:
    def __init__(self, client: Client) -> None:
        self.client = client
        self.simd = simd_levels()[0]  # the best instruction set that the client and all workers have
        self._futures: weakref.WeakSet[Future] = weakref.WeakSet()

    def threads_by_worker(self) -> dict[str, int]:
        """Of the workers that are there now, of which there is at least one."""
        return dict(sorted(self.client.nthreads().items()))

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future:
        """One task, wherever Dask likes. A Future among the arguments, or in a list there, is its result."""
        return self._submit(function, arguments, None)

    def spread(
        self, function: Callable[..., Any], calls: Iterable[Sequence[Any]], homes: Iterable[int] | None = None
    ) -> list[Future]:
        """A task for each call. Those with one home, by default their position, prefer one worker.

        Left to itself, Dask would move the ratings to the worker that has the factors.
        """
        workers, calls = list(self.threads_by_worker()), list(calls)
        return [
            self._submit(function, call, workers[home % len(workers)])
            for call, home in zip(calls, range(len(calls)) if homes is None else homes, strict=True)
        ]

    def share(self, value: Any) -> Future:
        """Sends a value once for many tasks. Unlike a scattered one, it outlives the worker that has it."""
        return self.submit(_shared, _Opaque(value))

    def gather(self, futures: Sequence[Future]) -> list[Any]:
        return list(self.client.gather(list(futures)))

    def cancel(self) -> None:
        """Ends this job's tasks and frees their results, though a traceback may still refer to them."""
        self.client.cancel(list(self._futures))

    def _submit(self, function: Callable[..., Any], arguments: Sequence[Any], worker: str | None) -> Future:
        place = {} if worker is None else {"workers": [worker], "allow_other_workers": True}
        key = f"dpmf-{function.__name__.strip('_')}-{uuid.uuid4().hex}"
        future: Future = self.client.submit(function, *arguments, key=key, **place)
        self._futures.add(future)
        return future


class _Opaque:
    """Dask would search a list or a tuple for tasks."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _shared(opaque: _Opaque) -> Any:
    return opaque.value
