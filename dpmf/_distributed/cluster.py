"""The tasks of one job on a Dask cluster. Each is a pure function, so Dask can run a lost one again."""

from __future__ import annotations

import threading
import traceback
import weakref
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from typing import Any

import dask.config
from distributed import Client, Future, KilledWorker

from dpmf._distributed.graph import Output, Step, TaskGraph
from dpmf._distributed.scheduler import SchedulerLink
from dpmf._distributed.workers import Workers
from dpmf._messages import Message

# Dask warns of large graphs, and some of ours hold the factors. Its settings are shared by all threads.
_LARGE_GRAPHS, _SETTINGS_LOCK = {"distributed.admin.large-graph-warning-threshold": 2**62}, threading.Lock()


class Cluster:
    def __init__(self, client: Client) -> None:
        self.client = client
        self._link = SchedulerLink(client)
        self._workers = Workers(self._link)
        self._futures: weakref.WeakSet[Future[Any]] = weakref.WeakSet()
        self._spares: weakref.WeakSet[Future[Any]] = weakref.WeakSet()
        # The best instruction set that the client and all workers have.
        self.simd = self._workers.required.simd_levels[0]

    def threads_by_worker(self) -> dict[str, int]:
        """The live workers, as of at most half a second ago. Asks and waits for one if there are none."""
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
        if any(step.home is not None for step in steps):
            self.threads_by_worker()  # which brings the homes up to date
        graph = TaskGraph(steps, self._workers.at_home, self._workers.required)
        keys = [graph.key_of(Output(step)) for step in wanted]
        self._link.check()
        with _SETTINGS_LOCK, dask.config.set(_LARGE_GRAPHS):
            return self.track(lambda: self.client.get(graph.for_dask(), keys, sync=False))

    def outputs(self, steps: Sequence[Step], *wanted: Sequence[Output]) -> list[list[Future[Any]]]:
        """As `graph`, with a list of futures for each list of outputs."""
        futures = iter(self.graph(steps, [output.step for own in wanted for output in own]))
        return [[next(futures) for _ in own] for own in wanted]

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

    def homes_beside(self, count: int) -> list[int]:
        """For each home, the next on another worker. One that stands in for a dead one has several."""
        self._workers.refresh()
        at = [*map(self._workers.at_home, range(2 * count + 1))]
        return [
            next((to for to in range(home, len(at)) if at[to] != at[home]), home) for home in range(count)
        ]

    def release_if_lost(self, futures: Iterable[Future[Any]]) -> None:
        """Marks spare copies. `gather` releases any that is lost with its worker, or Dask would redo it."""
        self._spares.update(futures)

    def gather(self, futures: Sequence[Future[Any]]) -> list[Any]:
        """The results, or the first error as soon as there is one."""
        watch = self._workers.watch(futures)

        def poll(waited: float) -> None:
            for spare in list(self._spares):
                if spare.status == "lost":
                    spare.release()
            watch(waited)

        try:
            poll(0)
            return list(self._link.wait(lambda: self.client.gather(list(futures)), poll))
        except Exception as error:
            if any(future.status == "error" for future in futures):
                self._workers.refresh()  # a new worker with another dpmf may be the real cause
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
