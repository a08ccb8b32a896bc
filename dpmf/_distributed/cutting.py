"""Blocks from interactions that are in this process."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from dpmf._data.ids import IdIndex
from dpmf._data.interactions import Interactions
from dpmf._distributed.blocks import Blocks, cut
from dpmf._distributed.cluster import Cluster


def blocks_of(cluster: Cluster, interactions: Interactions) -> Blocks:
    """Those that reading the same rows from a Dask frame would leave."""
    bounds, starts = cut(interactions.user_counts), np.append(0, interactions.user_counts.cumsum())
    items = IdIndex(pd.RangeIndex(interactions.shape[1]), "item")
    futures = []
    for first, end in pairwise(bounds.tolist()):
        own, users = interactions[starts[first] : starts[end]], IdIndex(pd.RangeIndex(end - first), "user")
        block = replace(own, user_ids=users, item_ids=items, users=own.users - np.int32(first))
        futures.append(cluster.share(block))
    return Blocks(cluster, futures, bounds)
