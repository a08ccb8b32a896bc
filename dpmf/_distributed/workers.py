"""Who a job's workers are, and whether they can do it."""

from __future__ import annotations

import time
import uuid
from collections.abc import Callable, Iterable

from distributed import Scheduler

from dpmf._distributed.builds import Build, Requirement, check_build, check_joiner, own_build, probe
from dpmf._distributed.waiting import TIMEOUT_SETTING, Patience, SchedulerLink
from dpmf._messages import Message


class Workers:
    def __init__(self, link: SchedulerLink) -> None:
        self._link, self._client = link, link.client
        self._checked: set[str] = set()
        own = own_build()
        schedulers = Build(*link.ask(self._client.run_on_scheduler, probe()))
        check_build(f"the scheduler at {link.address}", schedulers, own)
        builds = self._new_builds(self._some())
        for address, build in builds.items():
            check_build(f"the worker at {address}", build, own)
        common = [level for level in own.simd_levels if all(level in b.simd_levels for b in builds.values())]
        self.requirement = Requirement(own, common[0], uuid.uuid4().hex)
        self._checked.update(builds)

    def threads(self) -> dict[str, int]:
        threads = self._some()
        self._admit(threads)
        return dict(sorted(threads.items()))

    def check_joiners(self) -> None:
        self._admit(self._link.ask(self._client.nthreads))

    def watch(self) -> Callable[[], None]:
        """A look for one wait, which raises once the tasks have no prospect of running."""
        for_memory = Patience()

        def look() -> None:
            self.threads()
            states = self._states()
            if "idle" in states:
                self._link.ask(self._client.run_on_scheduler, _offer_stranded_tasks)
            if for_memory.runs_out(states == {"paused"}):
                raise MemoryError(
                    Message(
                        f"every Dask worker has been paused for {self._link.timeout:g} s for lack of memory: "
                        "add workers, or give each more with `dask worker --memory-limit`"
                    )
                )

        return look

    def _some(self) -> dict[str, int]:
        """Waits for the first worker, or for a nanny to restart the only one."""
        patience = Patience()
        while not (threads := self._link.ask(self._client.nthreads)):
            if patience.runs_out(True):
                raise ConnectionError(
                    f"the Dask scheduler at {self._link.address} has had no workers for "
                    f"{self._link.timeout:g} s: start some with `dask worker {self._link.address}`, "
                    f"or raise Dask's {TIMEOUT_SETTING} to wait longer"
                )
            time.sleep(self._link.interval)
        return dict(threads)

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
        """Leaves out a worker that dies meanwhile."""
        new = sorted(set(addresses) - self._checked)
        if not new:
            return {}
        answers = self._link.wait(self._some, self._client.run, probe(), workers=new, on_error="ignore")
        return {address: Build(*answer) for address, answer in answers.items()}


def _offer_stranded_tasks(dask_scheduler: Scheduler) -> None:
    """If no worker is running when a task gets ready, Dask keeps it for its home, even one that has died."""
    stranded = [task.key for task in dask_scheduler.unrunnable if task.prefix.name.startswith("dpmf-")]
    dask_scheduler.transitions(dict.fromkeys(stranded, "processing"), stimulus_id="dpmf-stranded")
