"""An epoch of ALS as Dask records it: each task's time, and what goes from worker to worker."""

import fcntl
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import dpmf
from dpmf._native.row_sets import SIZES_OF_PIECE
from scripts.bench.cluster_meters import watched_fit
from scripts.bench.dask_cluster import Cluster
from scripts.bench.section import Row


class Task(NamedTuple):
    start: float
    seconds: float
    worker: str
    key: tuple[str, int]


class LockedThreadPoolExecutor(ThreadPoolExecutor):
    """One task at a time on the whole machine, so that no task's time includes waiting for a core.

    Dask tells from the name that it has threads.
    """

    def __init__(self, lock: Path) -> None:
        super().__init__(1)
        self._lock_file = lock.open("a")

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        def locked() -> Any:
            fcntl.flock(self._lock_file, fcntl.LOCK_EX)
            try:
                return function(*arguments, **keywords)
            finally:
                fcntl.flock(self._lock_file, fcntl.LOCK_UN)

        return super().submit(locked)


def recorded_fit(cluster: Cluster, model: dpmf.MatrixFactorization, frame: Any, lock: Path) -> Row:
    """The figures of `watched_fit`, and the medians of the epochs after the first."""
    from distributed import get_task_stream

    client, needs = cluster.client, dict[Any, list[Any]]()
    client.run(partial(_take_turns, lock))

    def read_graph(report: Any) -> None:
        if report.epoch == report.epochs:
            needs.update(client.run_on_scheduler(_dependencies))

    with get_task_stream(client) as stream:
        costs = watched_fit(cluster, model, frame, read_graph)
    graphs = defaultdict(list)
    for record in stream.data:
        for span in record["startstops"]:
            if span["action"] == "compute" and isinstance(record["key"], tuple):
                task = Task(span["start"], span["stop"] - span["start"], record["worker"], record["key"])
                graphs[_graph_of(task.key)].append(task)
    epochs = sorted(
        sorted(tasks) for tasks in graphs.values() if any(_does(task.key, "solve") for task in tasks)
    )
    transfers = client.run(lambda dask_worker: list(dask_worker.transfer_incoming_log))
    figures = pd.DataFrame(_of_epoch(tasks, needs, transfers) for tasks in epochs[1:])
    return costs | {str(name): value for name, value in figures.median().items()}


def critical_path(tasks: Sequence[Task], needs: Mapping[Any, Sequence[Any]]) -> float:
    """The seconds that the tasks would take with a core for each worker, and transfers that take none."""
    ends, free = dict[Any, float](), defaultdict[str, float](float)
    for _, seconds, worker, key in sorted(tasks):
        ready = max([free[worker], *(ends.get(needed, 0.0) for needed in needs.get(key, ()))])
        ends[key] = free[worker] = ready + seconds
    return max(ends.values())


def _of_epoch(
    tasks: list[Task], needs: Mapping[Any, Sequence[Any]], transfers: Mapping[str, list[Any]]
) -> Row:
    own, links, solving = (
        {task.key for task in tasks},
        Counter[tuple[str, str]](),
        defaultdict[str, float](float),
    )
    for receiver, log in transfers.items():
        for transfer in log:
            for key, size in transfer["keys"].items():
                if key in own:
                    real = size // SIZES_OF_PIECE if _does(key, "take") else size
                    links.update({("in", receiver): real, ("out", transfer["who"]): real})
    for task in tasks:
        solving[task.worker] += task.seconds * _does(task.key, "solve")
    return {
        "tasks": len(tasks),
        "task_seconds": sum(task.seconds for task in tasks),
        "critical_path": critical_path(tasks, needs),
        "longest_solving": max(solving.values()),
        "copy_seconds": sum(task.seconds for task in tasks if _does(task.key, "take")),
        "link_bytes": max(links.values()),
        "moved_bytes": links.total() / 2,
    }


def _graph_of(key: tuple[str, int]) -> str:
    return key[0].rpartition("-")[2]


def _does(key: tuple[str, int], work: str) -> bool:
    return key[0].startswith(f"dpmf-{work}-")


def _take_turns(lock: Path, dask_worker: Any) -> None:
    dask_worker.executors["default"] = LockedThreadPoolExecutor(lock)


def _dependencies(dask_scheduler: Any) -> dict[Any, list[Any]]:
    return {key: [needed.key for needed in task.dependencies] for key, task in dask_scheduler.tasks.items()}
