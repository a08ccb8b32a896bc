"""Waits for a scheduler's answers. Dask's own calls wait for ever for one that is stopped or cut off."""

from __future__ import annotations

import asyncio
import concurrent.futures
from collections.abc import Callable
from typing import Any

import dask.config
from dask.utils import parse_timedelta
from distributed import Client

TIMEOUT_SETTING = "distributed.comm.timeouts.connect"
_LOOKS = 30  # in one timeout


def timeout_seconds() -> float:
    return float(parse_timedelta(dask.config.get(TIMEOUT_SETTING)))


class SchedulerLink:
    """Patience is counted in looks and not by the clock, so a client that was suspended loses none."""

    def __init__(self, client: Client) -> None:
        scheduler: Any = client.scheduler
        self.client, self.scheduler = client, scheduler
        self.address: str = self.scheduler.address
        self.timeout = timeout_seconds()
        self.interval = self.timeout / _LOOKS
        self._stream: Any = client.scheduler_comm
        self._loop: Any = client.loop

    def check(self) -> None:
        """A Client connects again by itself, with a new stream, but its futures are gone by then."""
        is_the_first = self.client.scheduler_comm is self._stream
        if self.client.status != "running" or not is_the_first or self._stream.closed():
            raise self._lost("the connection was closed")

    def ask(self, method: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        """Makes a call that the scheduler answers by itself, and so at once."""
        pending = self._start(method, arguments, keywords)
        for _ in range(_LOOKS):
            if self._ends(pending):
                if isinstance(error := pending.exception(), OSError):
                    raise self._lost(str(error)) from error
                return pending.result()
        raise self._lost(f"it has not answered for {self.timeout:g} s (Dask's {TIMEOUT_SETTING})")

    def wait(
        self, look: Callable[[], object], method: Callable[..., Any], *arguments: Any, **keywords: Any
    ) -> Any:
        """Makes a call that may take any time. Meanwhile `look` is called now and then, and may raise."""
        pending = self._start(method, arguments, keywords)
        while not self._ends(pending):
            look()
        return pending.result()

    def _start(
        self, method: Callable[..., Any], arguments: Any, keywords: Any
    ) -> concurrent.futures.Future[Any]:
        # The call is never cancelled, since the Client may have merged a gather with one of the user's.
        async def call() -> Any:
            return await method(*arguments, **keywords)  # in its own loop, a Client is asynchronous

        self.check()
        return asyncio.run_coroutine_threadsafe(call(), self._loop.asyncio_loop)

    def _ends(self, pending: concurrent.futures.Future[Any]) -> bool:
        try:
            if pending.exception(self.interval) is None:
                return True
        except (concurrent.futures.TimeoutError, concurrent.futures.CancelledError):
            pass
        self.check()
        return pending.done()

    def _lost(self, reason: str) -> ConnectionError:
        return ConnectionError(
            f"lost the Dask scheduler at {self.address}: {reason}. "
            "See that it is running and can be reached, then connect and start again"
        )


class Patience:
    """Runs out when something has been so at every look for a whole timeout."""

    def __init__(self) -> None:
        self._looks = 0

    def runs_out(self, is_so: bool) -> bool:
        self._looks = self._looks + 1 if is_so else 0
        return self._looks > _LOOKS
