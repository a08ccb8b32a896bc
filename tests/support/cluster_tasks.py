"""Tasks for tests of the cluster itself. A worker imports this module at little cost."""

import os
import signal
import time
from pathlib import Path

from fsspec.implementations.local import LocalFileSystem


def same(value):
    return value


def fail(error):
    raise error


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def die_once(mark):
    if not Path(mark).exists():
        Path(mark).touch()
        die()
    return "survived"


def wait_for(file, *_):
    deadline = time.monotonic() + 60
    while not Path(file).exists() and time.monotonic() < deadline:
        time.sleep(0.01)


def signal_and_wait(pid, number, file, *_):
    os.kill(pid, number)
    wait_for(file)


def kill_and_sleep(pid, seconds):
    os.kill(pid, signal.SIGKILL)
    time.sleep(seconds)


def where(*_):
    from distributed import get_worker

    return get_worker().address


def set_paused(is_paused, dask_worker):
    dask_worker.memory_manager.memory_pause_fraction = 1e-6 if is_paused else 0.99


def write_part(folder, number, users, stop=None):
    """`stop` is called when some of the users are written."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    rows = pa.table({"user": users, "item": users, "score": [1.0] * len(users)})
    with folder.part(number) as stream, pq.ParquetWriter(stream, rows.schema) as writer:
        writer.write_table(rows[:1])
        if stop:
            stop()
        writer.write_table(rows[1:])


def claim_version(version):
    import dpmf

    if version is None:
        del dpmf.__version__
    else:
        dpmf.__version__ = version


class Store(LocalFileSystem):
    """A file system that cannot move. If the folder `signals` has a file `held`, the first part waits."""

    def __init__(self, signals):
        super().__init__()
        self.signals = signals

    def mv(self, *_, **__):
        raise NotImplementedError

    def open(self, path, mode="rb", **options):
        if path.endswith("part-00000.parquet") and (self.signals / "held").exists():
            (self.signals / "begun").touch()
            wait_for(self.signals / "released")
        return super().open(path, mode, **options)


class Untouchable(list):
    """Fails if it is hashed, or searched for futures."""

    def __dask_tokenize__(self):
        raise AssertionError("hashed")

    def __iter__(self):
        raise AssertionError("searched")

    def __reduce__(self):
        return Untouchable, ()
