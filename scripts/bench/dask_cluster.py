"""A Dask cluster on the loopback address, started by the commands that a user would run."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import mkdtemp
from typing import TYPE_CHECKING, Any

import pandas as pd

from harness.files import ROOT

if TYPE_CHECKING:
    from distributed import Client

PARTITIONS = 8
_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
_SECONDS_TO_START = 120


@dataclass(frozen=True)
class Cluster:
    client: "Client"

    def persisted(self, frame: pd.DataFrame) -> Any:
        """As a Dask frame whose partitions are in the workers' memory."""
        import dask.dataframe as dd
        from distributed import wait

        size = -(-len(frame) // PARTITIONS)
        parts = [frame[start : start + size].copy() for start in range(0, len(frame), size)]
        spread = dd.from_delayed(self.client.scatter(parts, hash=False), meta=frame[:0]).persist()
        wait(spread)
        return spread

    def worker_pids(self) -> set[int]:
        return set(self.client.run(os.getpid).values())


@contextmanager
def running(folder: Path, workers: int, memory_limit: int | str = "auto") -> Iterator[Cluster]:
    """Workers of one thread each. They and the scheduler have processes of their own."""
    from distributed import Client

    folder = Path(mkdtemp(prefix="dask-", dir=folder))
    address, log = folder / "scheduler.json", folder / "log"
    of_workers = {"nworkers": workers, "nthreads": 1, "memory-limit": memory_limit, "local-directory": folder}
    with ExitStack() as stack:
        scheduler = stack.enter_context(_command(log, "scheduler", {"port": 0, "scheduler-file": address}))
        stack.enter_context(_command(log, "worker", of_workers | {"scheduler-file": address}))
        deadline = time.monotonic() + _SECONDS_TO_START
        while not address.exists():  # a Client would wait for ever
            if scheduler.poll() is not None or time.monotonic() > deadline:
                raise OSError(f"Dask's scheduler did not start: {log.read_text()}")
            time.sleep(0.1)
        client = stack.enter_context(Client(scheduler_file=str(address), direct_to_workers=True))
        client.wait_for_workers(workers, timeout=_SECONDS_TO_START)
        yield Cluster(client)


@contextmanager
def _command(log: Path, name: str, flags: dict[str, object]) -> Iterator["subprocess.Popen[bytes]"]:
    words = [
        sys.executable,
        "-m",
        "dask",
        name,
        *_LOOPBACK,
        *(f"--{flag}={to}" for flag, to in flags.items()),
    ]
    with (
        log.open("a") as output,
        subprocess.Popen(words, stdout=output, stderr=output, cwd=ROOT, start_new_session=True) as process,
    ):
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)  # its files go with the folder
