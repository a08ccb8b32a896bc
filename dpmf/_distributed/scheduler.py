"""Waits for a scheduler's answers. Dask's own calls wait for ever for one that is stopped or cut off."""

from __future__ import annotations

import concurrent.futures
import threading
from collections.abc import Callable
from typing import Any

import dask.config
from dask.utils import parse_timedelta
from distributed import Client

TIMEOUT_SETTING = "distributed.comm.timeouts.connect"
_POLL_SECONDS = 0.05


def seconds_of(setting: str) -> float:
    return float(parse_timedelta(dask.config.get(setting, None) or 0))


class SchedulerLink:
    def __init__(self, client: Client) -> None:
        scheduler: Any = client.scheduler
        self.client, self.address, self.timeout = client, scheduler.address, seconds_of(TIMEOUT_SETTING)

    def check(self) -> None:
        if self.client.status != "running":
            raise self._lost("the connection was closed")

    def ask(self, call: Callable[[], Any]) -> Any:
        """Makes a call that the scheduler answers by itself, and so at once."""

        def poll(waited: float) -> None:
            if waited >= self.timeout:
                raise TimeoutError(f"it has not answered for {self.timeout:g} s (Dask's {TIMEOUT_SETTING})")

        try:
            return self.wait(call, poll)
        except OSError as error:
            self.check()
            raise self._lost(str(error)) from error

    def wait(self, call: Callable[[], Any], poll: Callable[[float], object]) -> Any:
        """Makes a call that may take any time. Meanwhile `poll` gets the seconds so far, and may raise.

        The seconds are counted in polls, so a client that was suspended does not use up a timeout.
        """
        answer: concurrent.futures.Future[Any] = concurrent.futures.Future()

        def run() -> None:
            try:
                answer.set_result(call())
            except BaseException as error:
                answer.set_exception(error)

        self.check()
        threading.Thread(target=run, daemon=True).start()  # an executor's thread would block Python's exit
        waited = 0.0
        while not concurrent.futures.wait([answer], _POLL_SECONDS).done:
            self.check()
            poll(waited := waited + _POLL_SECONDS)
        if error := answer.exception():
            self.check()
        if isinstance(error, concurrent.futures.CancelledError):  # a Client that reconnects loses its futures
            raise self._lost("the connection was closed, or the job's tasks were cancelled") from error
        return answer.result()

    def _lost(self, reason: str) -> ConnectionError:
        return ConnectionError(
            f"lost the Dask scheduler at {self.address}: {reason}. "
            "See that it is running and can be reached, then connect and start again"
        )
