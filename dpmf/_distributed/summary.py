"""The figures of some consecutive users' interactions, which one pass gives and which add up over blocks."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmf._data.ids import Rows
from dpmf._data.interactions import Interactions


@dataclass(frozen=True)
class Summary:
    counts: tuple[Rows, Rows]
    pair_counts: tuple[Rows, Rows]
    total: float  # of the values
    limits: tuple[float, float]
    largest_weight: float
    has_dislikes: bool
    no_rows: Interactions  # tells which columns there are


def summarise(block: Interactions) -> Summary:
    return Summary(
        block.counts,
        block.pair_counts,
        float(block.values.sum(dtype=np.float64)),
        block.limits if len(block) else (math.inf, -math.inf),
        block.largest_weight,
        block.has_dislikes,
        block.with_rows_of([block[:0]]),  # a copy, since a view would keep the columns alive
    )


def combine_summaries(parts: list[Summary]) -> Summary:
    counts = _joined([part.counts for part in parts])
    has_repeats = any(part.pair_counts[0].sum() < part.counts[0].sum() for part in parts)
    return Summary(
        counts,
        _joined([part.pair_counts for part in parts]) if has_repeats else counts,
        math.fsum(part.total for part in parts),
        (min(part.limits[0] for part in parts), max(part.limits[1] for part in parts)),
        max(part.largest_weight for part in parts),
        any(part.has_dislikes for part in parts),
        parts[0].no_rows,
    )


def add_up(parts: list[NDArray[Any]]) -> NDArray[Any]:
    return sum(parts[1:], start=parts[0])


def _joined(counts: list[tuple[Rows, Rows]]) -> tuple[Rows, Rows]:
    return np.concatenate([users for users, _ in counts]), add_up([items for _, items in counts])
