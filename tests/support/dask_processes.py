"""`dask scheduler` and `dask worker` as processes that a test may kill, stop or set up wrongly."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import dask.config
from distributed import Client


def wait_until(is_so, seconds=60):
    deadline = time.monotonic() + seconds
    while not is_so():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def impatient(seconds=0.5, for_workers=None):
    return dask.config.set(
        {
            "distributed.comm.timeouts.connect": seconds,
            "distributed.scheduler.no-workers-timeout": for_workers,
        }
    )


@contextmanager
def _dask(command, *arguments, first="", host="127.0.0.1", prefix=()):
    """`first` is Python code that the process runs before Dask's, and `prefix` a command that starts it."""
    program = f"import sys; sys.path[:] = {sys.path!r}\n{first}\nfrom dask.__main__ import main; main()"
    listening = ["--host", host, "--no-dashboard", "--dashboard-address", f"{host}:0"]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(
            [*prefix, sys.executable, "-c", program, command, *listening, *arguments],
            env=os.environ | {"DASK_TEMPORARY_DIRECTORY": folder},
        ) as process,
    ):
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def scheduler_process(**options):
    """The process has an `address`."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "scheduler.json"
        with _dask("scheduler", "--port", "0", "--scheduler-file", file, **options) as process:
            wait_until(lambda: file.exists() and file.read_text().endswith("}"))
            process.address = json.loads(file.read_text())["address"]
            yield process


def worker_process(address, **options):
    return _dask("worker", address, "--no-nanny", "--nthreads", "1", **options)


@contextmanager
def joiner(client, first=""):
    """One more worker. Gives its address once it is there, and kills it afterwards."""
    before = set(client.nthreads())
    with worker_process(client.scheduler.address, first=first):
        wait_until(lambda: set(client.nthreads()) - before)
        (address,) = set(client.nthreads()) - before
        yield address
    wait_until(lambda: address not in client.nthreads())


@contextmanager
def doomed_scheduler():
    """A scheduler's process, with one worker and the active Client."""
    with scheduler_process() as scheduler, worker_process(scheduler.address):
        client = Client(scheduler.address, set_as_default=False)
        try:
            client.wait_for_workers(1, timeout=60)
            with client.as_current():
                yield scheduler
        finally:
            scheduler.kill()
            client.close()
