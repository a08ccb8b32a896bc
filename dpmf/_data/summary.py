"""The statistics of consecutive users' interactions, which one pass gives and which add up."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dpmf._data.ids import Rows
from dpmf._data.interactions import Interactions
from dpmf._data.log import emptied


class Summary(NamedTuple):
    counts: tuple[Rows, Rows]
    pair_counts: tuple[Rows, Rows]
    total: float  # of the values
    limits: tuple[float, float]
    largest_weight: float
    has_dislikes: bool
    events: list[int]  # in the timeline of each part
    no_rows: Interactions  # tells which columns there are


def summarise(block: Interactions) -> Summary:
    return Summary(
        block.counts,
        block.pair_counts,
        float(block.values.sum(dtype=np.float64)),
        block.limits if len(block) else (math.inf, -math.inf),
        block.largest_weight,
        block.has_dislikes,
        [len(block.timeline or ())],
        emptied(block).with_rows_of([block[:0]]),  # a copy, since a view would keep the columns alive
    )


def combine_summaries(parts: list[Summary]) -> Summary:
    counts = _join_counts([part.counts for part in parts])
    has_repeats = any(part.pair_counts[0].sum() < part.counts[0].sum() for part in parts)
    return Summary(
        counts,
        _join_counts([part.pair_counts for part in parts]) if has_repeats else counts,
        math.fsum(part.total for part in parts),
        (min(part.limits[0] for part in parts), max(part.limits[1] for part in parts)),
        max(part.largest_weight for part in parts),
        any(part.has_dislikes for part in parts),
        [count for part in parts for count in part.events],
        parts[0].no_rows,
    )


def _join_counts(counts: list[tuple[Rows, Rows]]) -> tuple[Rows, Rows]:
    of_users, of_items = zip(*counts, strict=True)
    return np.concatenate(of_users), sum(of_items[1:], start=of_items[0])
