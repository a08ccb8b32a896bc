"""Regroups the ratings, which are in blocks of users, by ranges of a Dataset's user rows or item rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from distributed import Future

from dpmf._data.interactions import Interactions
from dpmf._distributed.blocks import Blocks, PerBlock, parts_of
from dpmf._distributed.graph import Output, Step
from dpmf._native.regrouping import Ratings, Rows, lay_out_pieces, split_ratings
from dpmf._native.remote import Layout
from dpmf._native.worker import Options


def in_rows(blocks: Blocks, layout: Layout) -> Blocks:
    """Blocks whose tasks get (user rows, item rows, values), in the Dataset's numbering and units."""
    of_users, of_items = layout.rows_of_ids
    own = [of_users[first:end] for first, end in pairwise(blocks.bounds)]
    return blocks.derived(_in_rows, PerBlock(own), blocks.cluster.share(of_items), layout.unit)


def regrouped(
    rows: Blocks,
    side: int,
    bounds: Sequence[int],
    partner_rows: int,
    options: Options,
    lay_out: Callable[..., Any],
    *arguments: Any,
    homes: Sequence[int] | None = None,
) -> list[Future[Any]]:
    """Runs `lay_out(ratings, range, *arguments)` for each range of the side's rows; `rows` give `Ratings`."""
    ranges = [range(first, end) for first, end in pairwise(bounds)]
    steps = rows.steps_for(split_ratings, side, ranges, partner_rows, options)
    sources = range(len(steps))
    parts = [(at,) for at in range(len(ranges))] if homes else parts_of(rows.cluster, len(ranges))
    for index, own in enumerate(ranges):
        pieces = [Output(source, parts[index]) for source in sources]
        steps.append(
            Step(lay_out_pieces, [lay_out, pieces, index, own, *arguments], homes[index] if homes else index)
        )
    return rows.cluster.graph(steps, range(len(sources), len(steps)))


def _in_rows(block: Interactions, row_of_user: Rows, row_of_item: Rows, unit: float) -> Ratings:
    users, items, values = block.columns
    return _looked_up(users, row_of_user), _looked_up(items, row_of_item), values * np.float32(unit)


def _looked_up(ids: Rows, rows: Rows) -> Rows:
    first = int(rows[0]) if len(rows) else 0
    are_in_order = np.array_equal(rows, np.arange(first, first + len(rows)))
    return ids + np.int32(first) if are_in_order else rows.take(ids)
