"""Lays out the blocks' ratings on the workers, in the form that the solver needs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dpmf._data.interactions import Interactions
from dpmf._data.training_data import LaidOut
from dpmf._distributed.als import AlsEvents
from dpmf._distributed.blocks import Blocks
from dpmf._distributed.graph import Output, add_step
from dpmf._distributed.row_passes import RowPasses
from dpmf._distributed.tiles import Tiles
from dpmf._native import FeatureColumns
from dpmf._native.passes import Tally
from dpmf._native.remote import RemoteDataset, check_distributable
from dpmf._native.worker import Options, tally_ratings

_MOST_OF_AN_ID = np.iinfo(np.uint32).max


def distributed_dataset(
    blocks: Blocks, options: Mapping[str, Any], features: Sequence[FeatureColumns | None] = ()
) -> LaidOut:
    options = dict(options)
    if options.get("simd") in (None, "auto"):
        options["simd"] = blocks.cluster.simd
    check_distributable(options)
    steps = blocks.steps_for(_tally, options)
    joined = add_step(steps, _joined, [[*map(Output, range(len(steps)))]])
    (tally,) = blocks.cluster.gather(blocks.cluster.outputs(steps, [joined])[0])
    if options.get("solver") == "als":
        return AlsEvents(blocks, tally, options)
    if options.get("solver") == "gibbs":
        return RemoteDataset(
            tally, options, lambda layout: RowPasses(blocks, layout, tally, options), features
        )
    return RemoteDataset(tally, options, lambda layout: Tiles(blocks, layout, options))


def _tally(block: Interactions, options: Options) -> Tally:
    return tally_ratings(block.columns, block.shape, options)


def _joined(parts: Sequence[Tally]) -> Tally:
    """As on one machine, each side ends at its last id that has a rating."""
    of_users, of_items, ratings, sums, squares, lowest, highest = zip(*parts, strict=True)
    item_counts = sum(of_items, start=np.zeros(len(of_items[0]), np.int64))
    if item_counts.max() > _MOST_OF_AN_ID:
        raise ValueError(f"the limit is {_MOST_OF_AN_ID:,} ratings of one item")
    users, items = (
        np.trim_zeros(side, "b") for side in (np.concatenate(of_users), item_counts.astype(np.uint32))
    )
    return Tally(users, items, sum(ratings), sum(sums), sum(squares), min(lowest), max(highest))
