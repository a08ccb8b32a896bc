"""Tasks for tests of the cluster itself. A worker imports this module at little cost."""

import os
import signal
import time
from pathlib import Path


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


def claim_version(version):
    import dpmf

    if version is None:
        del dpmf.__version__
    else:
        dpmf.__version__ = version


class Untouchable(list):
    """Fails if it is hashed, or searched for futures."""

    def __dask_tokenize__(self):
        raise AssertionError("hashed")

    def __iter__(self):
        raise AssertionError("searched")

    def __reduce__(self):
        return Untouchable, ()
