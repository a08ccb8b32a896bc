"""The signals of a blend from rows that stay on a cluster. Each block of users adds its share of the sums."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, cast

import numpy as np

from dpmf._data.ids import Rows
from dpmf._data.interactions import Interactions
from dpmf._data.likes import Like
from dpmf._data.log import Addends, item_totals
from dpmf._data.patched import grown
from dpmf._data.tallies import PAIR_SAMPLE, Tallies, fingerprints_of
from dpmf._data.training_data import ClusterData, Kept, TrainingData, sample_rows
from dpmf._native import SparseRows
from dpmf._ranking.totals import addends_of_blend
from dpmf._signals import DERIVED
from dpmf._signals.neighbours import PARTIAL_SIZE, ItemNeighbours, Limits, add_rows
from dpmf._signals.sampled_users import SampledUsers, sample_pairs, sampled_shares
from dpmf._signals.signal import Signal

_ENTRIES_AT_ONCE = 4_000_000  # of one block's partial sums
_ENTRIES_A_SOURCE = 50  # roughly

Matrices = dict[str, list[Kept]]  # by signal, its sample, or its matrices for each range of items


def tallies_of(data: TrainingData, like: Like | None, *, has_blend: bool) -> Tallies:
    """All that a model's lists still need of the rows."""
    picks, sample = data.without_dislikes().pair_counts, sample_rows(data, PAIR_SAMPLE).items
    is_displeased = data.derived(like.of_the_displeased).counts[0] > 0 if like else picks[0] == 0
    tallies = Tallies(*data.counts, data.pair_counts[0], picks[1], sample, np.flatnonzero(is_displeased))
    if like:
        tallies = replace(tallies, like_counts=data.derived(like.likes_of).counts[1])
    if not has_blend:
        return tallies
    totals = _totals(cast(ClusterData, data), addends_of_blend(like, data.timeline))
    prints = grown(np.concatenate(data.figures(fingerprints_of, _first_users(data))), data.shape[0])
    return replace(
        tallies, item_totals=totals, fingerprints=prints, variance=None if data.are_events else data.variance
    )


def start_matrices(data: ClusterData, names: Collection[str]) -> Matrices:
    """They stay on the workers."""
    matrices = {}
    for name in names:
        if name == "close_users":
            shares = data.share(sampled_shares(data.without_dislikes().pair_counts[1]))
            matrices[name] = [data.reduced(sample_pairs, SparseRows.stacked, _first_users(data), shares)]
        elif name in DERIVED and issubclass(signal := DERIVED[name], ItemNeighbours):
            counts = _totals(data, {name: signal.sources})[name].astype(np.int64)
            limits = signal.LIMITS.for_one_of(data.block_count, data.threads_for_block(None))
            entries = np.cumsum(np.minimum(_ENTRIES_A_SOURCE * counts, PARTIAL_SIZE)) * len(signal.MATRICES)
            firsts = np.unique(entries // _ENTRIES_AT_ONCE, return_index=True)[1].tolist()
            shared = data.share(counts)
            matrices[name] = [
                data.submit(
                    _finished, data.reduced(_sums, _added, signal, rows, shared, limits), signal, rows, shared
                )
                for rows in (range(*bounds) for bounds in pairwise([*firsts, len(counts)]))
            ]
    return matrices


def derived_signal(name: str, statistics: Interactions, parts: list[Any] | None) -> Signal:
    """`parts` are what `start_matrices` made for it, if anything."""
    signal = DERIVED[name]
    if parts and issubclass(signal, ItemNeighbours):
        matrices = map(SparseRows.stacked, zip(*parts, strict=True))
        return signal(statistics, dict(zip(signal.MATRICES, matrices, strict=True)))
    return SampledUsers(statistics, parts[0].grown(*statistics.shape)) if parts else signal.of(statistics)


def derived_signals(data: ClusterData, statistics: Interactions, names: Collection[str]) -> dict[str, Signal]:
    matrices = start_matrices(data, names)
    return {name: derived_signal(name, statistics, data.fetch(matrices.pop(name, []))) for name in names}


def _first_users(data: TrainingData) -> Kept:
    return data.by_user(lambda users: users.start)


def _totals(data: ClusterData, addends: Mapping[str, Addends]) -> dict[str, Any]:
    (totals,) = data.fetch([data.reduced(partial(_totals_of_block, [*addends.values()]), sum)])
    return dict(zip(addends, np.pad(totals, [(0, 0), (0, data.shape[1] - totals.shape[1])]), strict=True))


def _totals_of_block(addends: list[Addends], rows: Interactions) -> Any:
    return np.array([item_totals(rows, own) for own in addends], np.float64)


def _sums(
    block: Interactions, signal: type[ItemNeighbours], rows: range, counts: Rows, limits: Limits
) -> Any:
    """The items past the block's last have only features."""
    items = block.shape[1]
    found = signal.sums_of(block, np.arange(rows.start, min(rows.stop, items)), counts[:items], limits)
    return [matrix.grown(len(rows), len(counts)) for matrix in found]


def _added(parts: list[list[SparseRows]]) -> list[SparseRows]:
    return [add_rows(matrices) for matrices in zip(*parts, strict=True)]


def _finished(sums: list[SparseRows], signal: type[ItemNeighbours], rows: range, counts: Rows) -> Any:
    return [signal.finished(matrix, counts[rows.start : rows.stop]) for matrix in sums]
