"""The tasks of one job on a Dask cluster. Each is a pure function, so Dask can run a lost one again."""

from __future__ import annotations

import traceback
import weakref
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from typing import Any

from distributed import Client, Future, KilledWorker

from dpmf._distributed.graph import Output, Step, TaskGraph, large_graphs_allowed
from dpmf._distributed.scheduler import SchedulerLink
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
        """Counts the workers that are there now, and waits for one if there are none."""
        return self._workers.threads()

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """One task, on any worker. Its arguments are those of a `Step`."""
        return self.submit_all(function, [arguments])[0]

    def submit_all(self, function: Callable[..., Any], calls: Iterable[Sequence[Any]]) -> list[Future[Any]]:
        return self.graph([Step(function, call) for call in calls])

    def submit_pinned(
        self, function: Callable[..., Any], calls: Iterable[Sequence[Any]]
    ) -> list[Future[Any]]:
        """Call i has the home i, so it prefers the worker that holds block i."""
        return self.graph([Step(function, call, home) for home, call in enumerate(calls)])

    def graph(self, steps: Sequence[Step], wanted: Sequence[int] | None = None) -> list[Future[Any]]:
        """Sends all steps at once, and returns the futures of those with these numbers, or of all.

        Another step runs only if a wanted one needs it, and its result is freed once it has been used.
        """
        wanted = range(len(steps)) if wanted is None else wanted
        if not wanted:
            return []
        workers = list(self.threads_by_worker()) if any(step.home is not None for step in steps) else []
        graph = TaskGraph(steps, workers, self._workers.requirement)
        keys = [graph.key_of(Output(step)) for step in wanted]
        self._link.check()
        with large_graphs_allowed():
            return self.track(lambda: self.client.get(graph.for_dask(), keys, sync=False))

    def share(self, value: Any) -> Future[Any]:
        """Sends a value once for many tasks. Unlike a scattered one, it outlives the worker that has it."""
        return self.submit(shared, value)

    def track(self, send: Callable[[], Iterable[Future[Any]]]) -> list[Future[Any]]:
        """Records the futures that `send` makes for `cancel` to end, so they must not be the user's own."""
        try:
            futures = list(send())
            self._futures.update(futures)
        except BaseException as error:
            traceback.clear_frames(error.__traceback__)  # after Ctrl-C, its frames would keep futures alive
            raise
        return futures

    def gather(self, futures: Sequence[Future[Any]]) -> list[Any]:
        """The results, or the first error as soon as there is one."""
        try:
            return list(self._link.wait(self._workers.watch(), self.client.gather, list(futures)))
        except Exception as error:
            if any(future.status == "error" for future in futures):
                self._workers.check_joiners()  # a new worker with another dpmf may be the real cause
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
        self.gather(self.submit_all(_arrived, [[future] for future in futures]))

    def release_if_lost(self, futures: Sequence[Future[Any]]) -> None:
        pass

    def cancel(self) -> None:
        """Ends this job's tasks and frees their results, though a traceback may still refer to them.

        `Client.cancel` would also end the user's futures of the same keys. This waits for nothing.
        """
        for future in list(self._futures):
            with suppress(RuntimeError):  # the Client is closed
                future.release()


def threads_for(tasks: int, of_workers: Collection[int]) -> int:
    """The threads for each of so many concurrent tasks: several only if workers would have idle threads."""
    return max(1, min(*of_workers, sum(of_workers) // tasks))


def _arrived(_result: object) -> None:
    pass


def shared(value: Any) -> Any:
    """As a task, it puts a value on a worker for other tasks to read."""
    return value
