"""From the steps of a job to one graph of Dask tasks."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import DataNode, GraphNode, List, Task, TaskRef
from distributed import Future

from dpmf._distributed.builds import Build, run_checked

Key = tuple[str, int] | tuple[str, int, str]


class Step(NamedTuple):
    """A call. An Output or a Future among its arguments, or in lists and tuples there, stands for its result.

    Steps with the same `home` prefer the same worker. Left to itself, Dask would move the ratings to the
    worker that has the factors. Arrays are not copied: keep them unchanged until the step has run.
    """

    function: Callable[..., Any]
    arguments: Sequence[Any]
    home: int | None = None


class Output(NamedTuple):
    """What an earlier step returns, or a part of that, which is then sent without the rest.

    A part is one entry, or for a tuple a dict of those entries.
    """

    step: int
    part: int | tuple[int, ...] | None = None


def add_step(
    steps: list[Step], function: Callable[..., Any], arguments: Any, home: int | None = None
) -> Output:
    steps.append(Step(function, arguments, home))
    return Output(len(steps) - 1)


def part_of(whole: Any, part: int | tuple[int, ...]) -> Any:
    return whole[part] if isinstance(part, int) else {entry: whole[entry] for entry in part}


class TaskGraph:
    def __init__(self, steps: Sequence[Step], at_home: Callable[[int], str | None], required: Build) -> None:
        self._token = uuid.uuid4().hex
        self._keys: list[Key] = []
        self._tasks: dict[Any, GraphNode] = {}
        self._workers: dict[Key, str | None] = {}
        self._priorities: dict[Key, int] = {}
        for index, (function, arguments, home) in enumerate(steps):
            key = (self._name(function.__name__), index)
            self._workers[key] = None if home is None else at_home(home)
            call = [function, *map(self._linked, arguments)]
            self._tasks[key] = Task(key, run_checked, required, *call)
            if self._workers[key] and not self._tasks[key].dependencies:
                # A task that gets ready while there are no workers waits for its home for ever. One with a
                # dependency gets ready only once some worker has computed that.
                start = (self._name("start"), 0)
                self._tasks[start] = DataNode(start, required)
                self._tasks[key] = Task(key, run_checked, TaskRef(start), *call)
            self._keys.append(key)

    def key_of(self, output: Output) -> Key:
        if not 0 <= output.step < len(self._keys):
            raise IndexError(f"{output} is not of an earlier step")
        whole = self._keys[output.step]
        if output.part is None:
            return whole
        key = (self._name("part"), output.step, str(output.part))
        self._tasks[key] = Task(key, part_of, TaskRef(whole), output.part)
        self._workers[key] = self._workers[whole]
        self._priorities[key] = 1  # so that a worker which needs the part does not wait for a long task
        return key

    def for_dask(self) -> HighLevelGraph:
        """A plain dict could not name a worker for each task, and Dask would hash the arrays in it."""
        places = {"workers": self._workers.get, "allow_other_workers": True, "priority": self._priorities.get}
        layer = MaterializedLayer(self._tasks, annotations=places)
        return HighLevelGraph({self._token: layer}, {self._token: set()})

    def _name(self, function: str) -> str:
        # Dask learns how long tasks take by the words that their names start with.
        return f"dpmf-{function.strip('_<>').replace('_', '-')}-{self._token}"

    def _linked(self, argument: Any) -> Any:
        if isinstance(argument, Output):
            return TaskRef(self.key_of(argument))
        if isinstance(argument, Future):
            return TaskRef(argument.key)
        if type(argument) in (list, tuple):
            entries = [self._linked(entry) for entry in argument]
            if any(isinstance(entry, TaskRef | GraphNode) for entry in entries):
                return List(*entries) if type(argument) is list else Task(None, tuple, List(*entries))
        return argument
