"""Keeps track of a job's workers, and raises when they cannot do the job."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import Any, Literal

from distributed import Future

from dpmf._distributed.builds import Build, check_build, own_build, probe
from dpmf._distributed.scheduler import SchedulerLink, seconds_of
from dpmf._messages import Message
from dpmf._settings.warning import warn

_NO_WORKERS_SETTING = "distributed.scheduler.no-workers-timeout"
_TIMEOUTS_TO_SCALE_UP = 20  # an adaptive cluster may take minutes, and a client cannot tell that it is one
_REFRESH_SECONDS = 0.5


class Workers:
    def __init__(self, link: SchedulerLink) -> None:
        self._link, self._client = link, link.client
        self._builds: dict[str, Build] = {}  # of every worker so far
        self._slots: list[str] = []  # a dead worker keeps its slot until a new one takes it
        self.required = own_build()
        of_scheduler = Build(*link.ask(lambda: self._client.run_on_scheduler(probe())))
        check_build(f"the scheduler at {link.address}", of_scheduler, self.required)
        self.refresh()
        self.threads()
        builds, levels = self._builds.values(), self.required.simd_levels
        best = next(level for level in levels if all(level in build.simd_levels for build in builds))
        self.required = self.required._replace(simd_levels=(best,))

    def threads(self) -> dict[str, int]:
        if time.monotonic() - self._refreshed > _REFRESH_SECONDS:
            self.refresh()
        while not self._threads:
            demand = self._client.submit(int, pure=False)  # an adaptive cluster grows only for tasks
            try:
                self._link.wait(demand.result, self.watch([demand]))
                self.refresh()
            finally:
                demand.release()
        return {address: self._threads[address] for address in self._slots if address in self._threads}

    def at_home(self, home: int) -> str | None:
        """The worker that a home's tasks prefer. An only worker is not named, as that could strand them."""
        if len(self._threads) < 2:
            return None
        turn, slot = divmod(home, len(self._slots))
        if self._slots[slot] in self._threads:
            return self._slots[slot]
        # The last workers stand in first, so that the homes below the number of workers use them all.
        live = [address for address in reversed(self._slots) if address in self._threads]
        return live[(turn + sum(address not in self._threads for address in self._slots[:slot])) % len(live)]

    def refresh(self) -> None:
        threads: dict[str, int] = self._link.ask(self._client.nthreads)
        if new := sorted(threads.keys() - self._builds.keys()):
            answers = self._link.wait(
                lambda: self._client.run(probe(), workers=new, on_error="ignore"),
                lambda _: self._link.ask(self._client.nthreads),
            )
            for address, answer in answers.items():
                check_build(f"the worker at {address}", Build(*answer), self.required)
                self._builds[address] = Build(*answer)
        joiners = sorted(threads.keys() - self._slots)
        self._slots = [old if old in threads or not joiners else joiners.pop(0) for old in self._slots]
        self._slots += joiners
        self._threads, self._refreshed = threads, time.monotonic()

    def watch(self, futures: Sequence[Future[Any]]) -> Callable[[float], None]:
        """What to poll during one wait for tasks. It raises once they have no prospect of running."""
        link, trouble, since, looked = self._link, "", 0.0, 0.0

        def poll(waited: float) -> None:
            nonlocal trouble, since, looked
            if waited - looked < _REFRESH_SECONDS:
                return
            if (found := self._trouble(futures)) != trouble:
                trouble, since = found, waited
            limit = seconds_of(_NO_WORKERS_SETTING) or _TIMEOUTS_TO_SCALE_UP * link.timeout
            limit = link.timeout if trouble == "paused" else limit
            if trouble == "no workers" and waited - since >= limit:
                raise ConnectionError(
                    f"the Dask scheduler at {link.address} has had no workers for {limit:g} s: start some "
                    f"with `dask worker {link.address}`, or raise Dask's {_NO_WORKERS_SETTING} to wait longer"
                )
            if trouble == "no workers" and looked - since < link.timeout <= waited - since:
                warn(f"the Dask scheduler at {link.address} has no workers: waiting up to {limit:g} s")
            if trouble and waited - since >= limit:
                raise MemoryError(
                    Message(
                        f"no task has run for {limit:g} s, since Dask's workers were paused for lack of "
                        "memory: add workers, or give each more with `dask worker --memory-limit`"
                    )
                )
            looked = waited

        return poll

    def _trouble(self, futures: Sequence[Future[Any]]) -> Literal["", "no workers", "paused", "stranded"]:
        self.refresh()
        if not self._threads:
            return "no workers"
        workers = self._link.ask(lambda: self._client.scheduler_info(n_workers=-1))["workers"]
        is_busy = any(each["metrics"].get("task_counts", {}).get("executing") for each in workers.values())
        if is_busy or all(future.done() for future in futures):
            return ""  # even if the worker is paused, since the end of its task may free the memory
        if not (running := [address for address in workers if workers[address]["status"] != "paused"]):
            return "paused"
        # If all workers are paused when a task gets ready, Dask keeps it for its home, even a dead one.
        assigned, has_losses = self._link.ask(self._client.processing), len(running) < len(self._builds)
        return "stranded" if has_losses and not any(map(assigned.get, running)) else ""
