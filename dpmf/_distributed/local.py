"""A cluster on this machine's loopback address, for as long as a job lasts.

A separate process starts the cluster. Workers spawned from the user's process would run the main script
again, and their nannies would change its environment and write to its terminal.
"""

from __future__ import annotations

import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import dask.config
from distributed import LocalCluster
from distributed.deploy.utils import nprocesses_nthreads

from dpmf._distributed.errors import ClusterError
from dpmf._native import usable_cores

_LOOPBACK = "127.0.0.1"
_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


@contextmanager
def local_scheduler(threads: int | None) -> Iterator[str]:
    """The address of a scheduler whose workers have so many threads in all, by default one a core."""
    scratch = dask.config.get("temporary-directory", None)
    if scratch:
        Path(scratch).mkdir(parents=True, exist_ok=True)
    reading, writing = os.pipe()
    with (
        os.fdopen(reading) as answer,
        os.fdopen(writing, "w") as answering,
        tempfile.TemporaryDirectory(prefix="dpmf-", dir=scratch, ignore_cleanup_errors=True) as folder,
        tempfile.TemporaryFile() as log,
        subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            bufsize=0,
            pass_fds=[writing],
            start_new_session=True,  # Ctrl-C is for the client alone
        ) as process,
    ):
        try:
            answering.close()
            assert process.stdin is not None
            with suppress(BrokenPipeError):
                pickle.dump((threads or usable_cores(), folder, dask.config.config, writing), process.stdin)
            if not (address := answer.readline().strip()):
                with suppress(subprocess.TimeoutExpired):
                    process.wait(5)  # so that its error is in the log
                log.seek(0)
                cause = log.read().decode(errors="replace").strip().rpartition("\n")[2]
                raise ClusterError(f"could not start a local Dask cluster: {cause}")
            yield address
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGTERM)  # the cluster holds nothing that needs saving


def serve() -> None:
    threads, folder, config, writing = pickle.load(sys.stdin.buffer)
    dask.config.update(dask.config.config, config | {"temporary-directory": folder})
    workers, threads_per_worker = nprocesses_nthreads(threads)
    with LocalCluster(
        n_workers=workers,
        threads_per_worker=threads_per_worker,
        host=_LOOPBACK,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},  # or it serves HTTP on every interface
    ) as cluster:
        os.write(writing, f"{cluster.scheduler_address}\n".encode())
        sys.stdin.buffer.read()  # returns when the client ends, even if it is killed
    shutil.rmtree(folder, ignore_errors=True)
