"""The tasks of one job on a Dask cluster. Each is a pure function, so Dask can run a lost one again."""

from __future__ import annotations

import traceback
import weakref
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from typing import Any

from distributed import Client, Future, KilledWorker

from dpmf._distributed.quiet import large_graphs_allowed
from dpmf._distributed.steps import Output as Output
from dpmf._distributed.steps import Step as Step
from dpmf._distributed.steps import TaskGraph
from dpmf._distributed.waiting import SchedulerLink
from dpmf._distributed.workers import Workers
from dpmf._messages import Message


class Cluster:
    def __init__(self, client: Client) -> None:
        self.client = client
        self._link = SchedulerLink(client)
        self._workers = Workers(self._link)
        self._futures: weakref.WeakSet[Future[Any]] = weakref.WeakSet()
        # The best instruction set that the client and all workers have.
        self.simd = self._workers.requirement.simd

    def threads_by_worker(self) -> dict[str, int]:
        """Of the workers that are there now, of which there is at least one."""
        return self._workers.threads()

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """One task, wherever Dask likes. A Future among the arguments, or in a list there, is its result."""
        return self.anywhere(function, [arguments])[0]

    def anywhere(self, function: Callable[..., Any], calls: Sequence[Sequence[Any]]) -> list[Future[Any]]:
        """As `submit`, for each call."""
        return self.graph([Step(function, call) for call in calls], [*map(Output, range(len(calls)))])

    def spread(
        self, function: Callable[..., Any], calls: Iterable[Sequence[Any]], homes: Iterable[int] | None = None
    ) -> list[Future[Any]]:
        """A task for each call. Those with one home, by default their position, prefer one worker.

        Left to itself, Dask would move the ratings to the worker that has the factors.
        """
        calls = list(calls)
        homes = range(len(calls)) if homes is None else homes
        steps = [Step(function, call, home) for call, home in zip(calls, homes, strict=True)]
        return self.graph(steps, [Output(index) for index in range(len(steps))])

    def graph(self, steps: Sequence[Step], wanted: Sequence[Output]) -> list[Future[Any]]:
        """Sends all steps at once. Only what `wanted` needs is run, and the rest is freed once it is used."""
        if not wanted:
            return []
        workers = list(self.threads_by_worker()) if any(step.home is not None for step in steps) else []
        graph = TaskGraph(steps, workers, self._workers.requirement)
        keys = [graph.key_of(output) for output in wanted]
        self._link.check()
        with large_graphs_allowed():
            return self.track(lambda: self.client.get(graph.for_dask(), keys, sync=False))

    def share(self, value: Any) -> Future[Any]:
        """Sends a value once for many tasks. Unlike a scattered one, it outlives the worker that has it."""
        return self.submit(_shared, _Opaque(value))

    def track(self, send: Callable[[], Iterable[Future[Any]]]) -> list[Future[Any]]:
        """`cancel` will end the futures that `send` makes. They must be new ones, and never the user's."""
        try:
            futures = list(send())
            self._futures.update(futures)
        except BaseException as error:
            traceback.clear_frames(error.__traceback__)  # after Ctrl-C, they would keep the futures alive
            raise
        return futures

    def gather(self, futures: Sequence[Future[Any]]) -> list[Any]:
        """The results, or the first error as soon as there is one."""
        try:
            return list(self._link.wait(self._workers.watch(), self.client.gather, list(futures)))
        except Exception as error:
            if any(future.status == "error" for future in futures):
                self._workers.check_joiners()  # one with another dpmf may fail in any way
            if isinstance(error, KilledWorker):
                raise MemoryError(
                    Message(
                        f"Dask's workers kept dying on {error.task}, last the one at "
                        f"{error.last_worker.address}. Their logs say why. The usual cause is too little "
                        "memory: add workers, give each more memory or fewer threads (`dask worker "
                        "--memory-limit --nthreads`), or cut the data into smaller partitions"
                    )
                ) from error
            raise

    def wait(self, futures: Sequence[Future[Any]]) -> None:
        """As `gather`, but the results stay where they are."""
        self.gather(self.anywhere(_arrived, [[future] for future in futures]))

    def cancel(self) -> None:
        """Ends this job's tasks and frees their results, though a traceback may still refer to them.

        `Client.cancel` would also end the user's futures of the same keys. This waits for nothing.
        """
        for future in list(self._futures):
            with suppress(RuntimeError):  # the Client is closed
                future.release()


def threads_for(tasks: int, of_workers: Collection[int]) -> int:
    """For each of so many tasks that run at once. More than one only where Dask would have idle ones."""
    return max(1, min(*of_workers, sum(of_workers) // tasks))


class _Opaque:
    """A list or a tuple would be searched for futures."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _arrived(_result: object) -> None:
    pass


def _shared(opaque: _Opaque) -> Any:
    return opaque.value
