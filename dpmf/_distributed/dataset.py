"""A Dataset whose ratings stay on the workers. The ordinary Trainer runs on it, on the client."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dpmf._data.interactions import Interactions
from dpmf._distributed.blocks import Blocks
from dpmf._distributed.row_passes import RowPasses
from dpmf._distributed.tiles import Tiles
from dpmf._native import Dataset, FeatureColumns
from dpmf._native.passes import Tally
from dpmf._native.remote import Layout, RemoteDataset, RemoteRatings, check_distributable
from dpmf._native.worker import Options, tally_ratings

_MOST_OF_AN_ID = np.iinfo(np.uint32).max


def distributed_dataset(
    blocks: Blocks, options: Mapping[str, Any], features: Sequence[FeatureColumns | None] = ()
) -> Dataset:
    cluster = blocks.cluster
    options = dict(options)
    if options.get("simd") in (None, "auto"):
        options["simd"] = cluster.simd
    check_distributable(options)
    tally, events = cluster.gather([cluster.submit(_joined, blocks.submit(_tally, options))])[0]

    def lay_out(layout: Layout) -> RemoteRatings:
        if options.get("solver") in ("als", "gibbs"):
            return RowPasses(blocks, layout, events, options)
        return Tiles(blocks, layout, options)

    return RemoteDataset(tally, events, options, lay_out, features)


def _tally(block: Interactions, options: Options) -> tuple[Tally, Tally]:
    """Counts all the rows, and those that the solver keeps: ALS leaves out weights of 0."""
    columns = block.columns
    whole = tally_ratings(columns, block.shape, options)
    if options.get("solver") != "als" or whole.lowest > 0 or (is_kept := columns[2] != 0).all():
        return whole, whole
    users, items, weights = (column[is_kept] for column in columns)
    return whole, tally_ratings((users, items, weights), block.shape, options)


def _joined(of_blocks: list[tuple[Tally, Tally]]) -> list[Tally]:
    """As on one machine, each side ends at its last id that has a rating."""
    tallies = [_sum(parts) for parts in zip(*of_blocks, strict=True)]
    users, items = (int(np.flatnonzero(counts).max(initial=-1)) + 1 for counts in tallies[0][:2])
    return [
        tally._replace(user_counts=tally.user_counts[:users], item_counts=tally.item_counts[:items])
        for tally in tallies
    ]


def _sum(parts: Sequence[Tally]) -> Tally:
    of_users, of_items, ratings, sums, squares, lowest, highest = zip(*parts, strict=True)
    item_counts = np.zeros(len(of_items[0]), np.int64)
    for counts in of_items:
        item_counts += counts
    if item_counts.max() > _MOST_OF_AN_ID:
        raise ValueError(f"the limit is {_MOST_OF_AN_ID:,} ratings of one item")
    counts = np.concatenate(of_users), item_counts.astype(np.uint32)
    return Tally(*counts, sum(ratings), sum(sums), sum(squares), min(lowest), max(highest))
