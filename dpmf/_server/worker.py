"""One forked process, which answers requests on the socket that all share."""

from __future__ import annotations

import asyncio
import logging
import os
import signal
import socket
import sqlite3
import time
import warnings

import uvicorn
import uvloop

from dpmf._server.follower import Follower
from dpmf._server.guard import Guard

RETIRE = signal.SIGUSR1
SIGNALS = {signal.SIGINT, signal.SIGTERM, RETIRE}  # blocked from the fork until they have handlers

_TICK, _LONGEST_DRAIN, _LONGEST_STOP = 0.1, 30, 5  # seconds


def work(guard: Guard, follower: Follower, listener: socket.socket, supervisor: int) -> None:
    config = uvicorn.Config(
        guard,
        lifespan="off",
        ws="none",
        log_config=None,
        log_level="warning",
        access_log=False,
        proxy_headers=False,
        timeout_graceful_shutdown=_LONGEST_STOP,
    )
    server = uvicorn.Server(config)

    async def run() -> None:
        tending = asyncio.create_task(_tend(server, guard, follower, supervisor))
        await server.serve([listener])
        tending.cancel()

    warnings.simplefilter("ignore")  # any request could fill the log with them
    logging.getLogger("uvicorn.error").addFilter(_is_no_cancellation)
    signal.signal(RETIRE, lambda *_: setattr(guard, "is_retiring", True))
    for stop in SIGNALS - {RETIRE}:
        signal.signal(stop, server.handle_exit)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)
    follower.catch_up()
    uvloop.run(run())
    follower.store.close()


def _is_no_cancellation(record: logging.LogRecord) -> bool:
    """Uvicorn logs a traceback for each request that it cancels in order to stop."""
    return not (record.exc_info and isinstance(record.exc_info[1], asyncio.CancelledError))


async def _tend(server: uvicorn.Server, guard: Guard, follower: Follower, supervisor: int) -> None:
    """Keeps an idle worker up to date, and ends one that is replaced or whose supervisor is gone."""
    while not (guard.is_retiring and server.started) and os.getppid() == supervisor:
        await asyncio.sleep(_TICK)
        try:
            follower.catch_up(surely=True)
        except sqlite3.Error as error:
            logging.getLogger("dpmf").error("The file of events cannot be read: %s", error)
    # Closing an idle connection could cross with a request on it. So each ends after an answer, or times out.
    for listening in getattr(server, "servers", ()):
        listening.close()
    deadline = time.monotonic() + _LONGEST_DRAIN
    while os.getppid() == supervisor and time.monotonic() < deadline:
        await asyncio.sleep(_TICK)
        if not server.server_state.connections:
            break
    server.should_exit = True
