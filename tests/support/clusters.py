"""Real Dask clusters of separate processes, on the loopback address. Dask is imported only on use.

Workers import a task's function by name. They have this process's `sys.path`, and so find tests/support.
"""

import os
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

import pytest

# Dask's watch on itself takes a sixth of a core while a cluster idles, as the shared one mostly does.
_SELDOM_MONITORED = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
}


@contextmanager
def started(workers=2, **options):
    """A Client that is not the active one, on a new cluster."""
    import dask.config
    from distributed import Client, LocalCluster

    settings = {
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},  # or it serves HTTP on every interface
    }
    with ExitStack() as stack:
        # A nanny sets its worker's variables in this process.
        with patch.dict(os.environ), dask.config.set(_SELDOM_MONITORED):
            cluster = stack.enter_context(LocalCluster(n_workers=workers, **settings | options))
        yield stack.enter_context(Client(cluster, set_as_default=False))


@contextmanager
def local_client(workers=2, **options):
    """The active Client, on a cluster of its own: for tests that need another size, or that kill workers."""
    with started(workers, **options) as client, client.as_current():
        yield client


@pytest.fixture(scope="session")
def shared_client():
    with started() as client:
        yield client


@pytest.fixture
def client(shared_client):
    """The active Client, in this test's thread alone. Its two workers serve other tests too."""
    with shared_client.as_current():
        yield shared_client


@pytest.fixture
def cluster(client):
    """dpmf's own connection to the `client`."""
    from dpmf._distributed.connection import connected

    with connected() as cluster:
        yield cluster
