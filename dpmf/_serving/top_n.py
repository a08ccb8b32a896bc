"""The best columns of a product of two matrices, without ever holding the whole product."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._data.ids import Rows

_BLOCK_SCORES = 1 << 23  # 32 MB at a time


class Best(NamedTuple):
    """Entries by query, then by falling score; of equal scores the lower column comes first."""

    queries: Rows
    columns: Rows
    scores: NDArray[np.float32]


def top_n(
    query_count: int,
    column_count: int,
    n: int,
    score_block: Callable[[slice], NDArray[np.float32]],
) -> Best:
    """Up to n entries a query. `score_block` scores some queries; what it sets to -inf is never returned."""
    blocks = [Best(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0, np.float32))]
    if column_count:
        step = max(1, _BLOCK_SCORES // column_count)
        for start in range(0, query_count, step):
            best = _best_of_block(score_block(slice(start, start + step)), min(n, column_count))
            allowed = best.scores > -np.inf
            blocks.append(Best(best.queries[allowed] + start, best.columns[allowed], best.scores[allowed]))
    return Best(*(np.concatenate(part) for part in zip(*blocks, strict=True)))


def _best_of_block(scores: NDArray[np.float32], n: int) -> Best:
    """The n best columns lie in the n runs of columns with the highest maxima, which are quick to find."""
    height, width = scores.shape
    run = math.isqrt(width // n) * 2
    if run < 16:
        columns = _best_columns(scores, n)
    else:
        maxima = np.maximum.reduceat(scores, np.arange(0, width, run), axis=1)
        runs = np.sort(_best_columns(maxima, n), axis=1)
        shortlist = (runs[:, :, None] * run + np.arange(run)).reshape(height, -1)
        shortlisted = np.take_along_axis(scores, shortlist.clip(max=width - 1), axis=1)
        shortlisted[shortlist >= width] = -np.inf
        columns = np.take_along_axis(shortlist, _best_columns(shortlisted, n), axis=1)
    best_scores = np.take_along_axis(scores, columns, axis=1)
    return Best(np.repeat(np.arange(height), n), columns.ravel(), best_scores.ravel())


def _best_columns(scores: NDArray[np.float32], n: int) -> Rows:
    """The n best columns of each row, in order. Unlike argpartition, it always breaks ties the same way."""
    cutoff = np.partition(scores, -n, axis=1)[:, [-n]]
    chosen = scores >= cutoff
    tied = np.flatnonzero(chosen.sum(axis=1) > n)
    level = scores[tied] == cutoff[tied]
    room = n - (scores[tied] > cutoff[tied]).sum(axis=1, keepdims=True)
    chosen[tied] &= ~level | (level.cumsum(axis=1, dtype=np.int32) <= room)
    columns = (np.flatnonzero(chosen) % scores.shape[1]).reshape(-1, n)
    order = np.argsort(-np.take_along_axis(scores, columns, axis=1), axis=1, kind="stable")
    return np.take_along_axis(columns, order, axis=1)
