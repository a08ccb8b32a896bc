"""Keeps track of a job's workers, and raises when they cannot do the job."""

from __future__ import annotations

import time
import uuid
from collections.abc import Callable, Iterable

from distributed import Scheduler

from dpmf._distributed.builds import Build, Requirement, check_build, check_joiner, own_build, probe
from dpmf._distributed.scheduler import POLLS_PER_TIMEOUT, TIMEOUT_SETTING, SchedulerLink
from dpmf._messages import Message


class Workers:
    def __init__(self, link: SchedulerLink) -> None:
        self._link, self._client = link, link.client
        self._checked: set[str] = set()
        own = own_build()
        of_scheduler = Build(*link.ask(self._client.run_on_scheduler, probe()))
        check_build(f"the scheduler at {link.address}", of_scheduler, own)
        builds = self._new_builds(self._wait_for_one())
        for address, build in builds.items():
            check_build(f"the worker at {address}", build, own)
        common = [level for level in own.simd_levels if all(level in b.simd_levels for b in builds.values())]
        self.requirement = Requirement(own, common[0], uuid.uuid4().hex)
        self._checked.update(builds)

    def threads(self) -> dict[str, int]:
        threads = self._wait_for_one()
        self._admit(threads)
        return dict(sorted(threads.items()))

    def check_joiners(self) -> None:
        self._admit(self._link.ask(self._client.nthreads))

    def watch(self) -> Callable[[], None]:
        """What to poll during one wait for tasks. It raises once they have no prospect of running."""
        paused_polls = 0

        def poll() -> None:
            nonlocal paused_polls
            self.threads()
            states = self._states()
            if "idle" in states:
                self._link.ask(self._client.run_on_scheduler, _offer_stranded_tasks)
            paused_polls = paused_polls + 1 if states == {"paused"} else 0
            if paused_polls > POLLS_PER_TIMEOUT:
                raise MemoryError(
                    Message(
                        f"every Dask worker has been paused for {self._link.timeout:g} s for lack of memory: "
                        "add workers, or give each more with `dask worker --memory-limit`"
                    )
                )

        return poll

    def _wait_for_one(self) -> dict[str, int]:
        """Waits for the first worker, or for a nanny to restart the only one."""
        for _ in range(POLLS_PER_TIMEOUT + 1):
            if threads := self._link.ask(self._client.nthreads):
                return dict(threads)
            time.sleep(self._link.interval)
        raise ConnectionError(
            f"the Dask scheduler at {self._link.address} has had no workers for {self._link.timeout:g} s: "
            f"start some with `dask worker {self._link.address}`, "
            f"or raise Dask's {TIMEOUT_SETTING} to wait longer"
        )

    def _states(self) -> set[str]:
        """A paused worker that still runs a task counts as busy, since its end may free the memory."""
        states = set()
        for worker in self._link.ask(self._link.scheduler.identity, n_workers=-1)["workers"].values():
            if worker["metrics"].get("task_counts", {}).get("executing"):
                states.add("busy")
            else:
                states.add("paused" if worker["status"] == "paused" else "idle")
        return states

    def _admit(self, addresses: Iterable[str]) -> None:
        for address, build in self._new_builds(addresses).items():
            check_joiner(f"the worker at {address}", build, self.requirement)
            self._checked.add(address)

    def _new_builds(self, addresses: Iterable[str]) -> dict[str, Build]:
        """The builds of the workers that are not checked yet, except any that dies meanwhile."""
        new = sorted(set(addresses) - self._checked)
        if not new:
            return {}
        answers = self._link.wait(
            self._wait_for_one, self._client.run, probe(), workers=new, on_error="ignore"
        )
        return {address: Build(*answer) for address, answer in answers.items()}


def _offer_stranded_tasks(dask_scheduler: Scheduler) -> None:
    """If no worker is running when a task gets ready, Dask keeps it for its home, even one that has died."""
    stranded = [task.key for task in dask_scheduler.unrunnable if task.prefix.name.startswith("dpmf-")]
    dask_scheduler.transitions(dict.fromkeys(stranded, "processing"), stimulus_id="dpmf-stranded")
