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
POLLS_PER_TIMEOUT = 30


def timeout_seconds() -> float:
    return float(parse_timedelta(dask.config.get(TIMEOUT_SETTING)))


class SchedulerLink:
    """The timeout counts polls, so a client that was suspended does not use it up."""

    def __init__(self, client: Client) -> None:
        scheduler: Any = client.scheduler
        self.client, self.scheduler = client, scheduler
        self.address: str = self.scheduler.address
        self.timeout = timeout_seconds()
        self.interval = self.timeout / POLLS_PER_TIMEOUT
        self._stream: Any = client.scheduler_comm
        self._loop: Any = client.loop

    def check(self) -> None:
        """Raises if the connection was ever lost. A Client reconnects by itself, but loses its futures."""
        has_reconnected = self.client.scheduler_comm is not self._stream
        if self.client.status != "running" or has_reconnected or self._stream.closed():
            raise self._lost("the connection was closed")

    def ask(self, method: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        """Makes a call that the scheduler answers by itself, and so at once."""
        pending = self._start(method, arguments, keywords)
        for _ in range(POLLS_PER_TIMEOUT):
            if self._finishes_soon(pending):
                if isinstance(error := pending.exception(), OSError):
                    raise self._lost(str(error)) from error
                return pending.result()
        raise self._lost(f"it has not answered for {self.timeout:g} s (Dask's {TIMEOUT_SETTING})")

    def wait(
        self, poll: Callable[[], object], method: Callable[..., Any], *arguments: Any, **keywords: Any
    ) -> Any:
        """Makes a call that may take any time. Meanwhile `poll` is called now and then, and may raise."""
        pending = self._start(method, arguments, keywords)
        while not self._finishes_soon(pending):
            poll()
        return pending.result()

    def _start(
        self, method: Callable[..., Any], arguments: Any, keywords: Any
    ) -> concurrent.futures.Future[Any]:
        # The call is never cancelled, since the Client may have merged a gather with one of the user's.
        async def call() -> Any:
            return await method(*arguments, **keywords)  # in its own loop, a Client is asynchronous

        self.check()
        return asyncio.run_coroutine_threadsafe(call(), self._loop.asyncio_loop)

    def _finishes_soon(self, pending: concurrent.futures.Future[Any]) -> bool:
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
