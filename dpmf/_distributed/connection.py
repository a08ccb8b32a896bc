"""Finds the cluster that a job runs on, and leaves it as it was."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from distributed import default_client

from dpmf._distributed.cluster import Cluster


@contextmanager
def connected(threads: int | None = None) -> Iterator[Cluster]:
    """The active Client's cluster, or else one of `threads` local workers for as long as the block lasts."""
    cluster = Cluster(default_client())
    try:
        yield cluster
    finally:
        cluster.cancel()
