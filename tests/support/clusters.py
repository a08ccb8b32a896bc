"""Real Dask clusters of separate processes, on the loopback address."""

from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

from dpmf._data.ids import IdIndex
from dpmf._distributed.blocks import Blocks, cut


@contextmanager
def local_client(workers=2, **options):
    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None} | options
    with LocalCluster(n_workers=workers, **settings) as cluster, Client(cluster) as client:
        yield client


def blocks_of(cluster, interactions):
    """The blocks that reading a Dask frame would leave, cut from one machine's Interactions."""
    bounds = cut(interactions.user_counts)
    items = IdIndex(pd.RangeIndex(interactions.shape[1]), "item")
    futures = []
    for first, end in zip(bounds[:-1].tolist(), bounds[1:].tolist(), strict=True):
        own = interactions[(interactions.users >= first) & (interactions.users < end)]
        users = IdIndex(pd.RangeIndex(end - first), "user")
        block = replace(own, user_ids=users, item_ids=items, users=own.users - np.int32(first))
        futures.append(cluster.share(block))
    return Blocks(cluster, futures, bounds)
