"""The passes of the Gibbs sampler: each task has some blocks of one side's rows."""

from __future__ import annotations

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from distributed import Future
from numpy.typing import NDArray

from dpmf._distributed.blocks import Blocks, PerBlock, bundles_of, cut, totals_before
from dpmf._distributed.cluster import shared, threads_for
from dpmf._distributed.graph import Output, Step
from dpmf._distributed.layout import in_rows, regrouped
from dpmf._native.passes import Bytes, RowPass, SharedRows, Tally
from dpmf._native.regrouping import lay_out_range
from dpmf._native.remote import Layout
from dpmf._native.worker import Options, RowBlock, run_row_pass

# Up to so many tasks each get a copy of the fixed side. More share one, which spares the scheduler.
_MOST_SENT_A_COPY = 2


class _Side(NamedTuple):
    blocks: list[Future[Any]]  # each a RowBlock
    bounds: NDArray[np.int64]  # of their rows
    rating_bounds: NDArray[np.int64]


class RowPasses:
    def __init__(self, blocks: Blocks, layout: Layout, tally: Tally, options: Options) -> None:
        self._cluster, self._options = blocks.cluster, options
        # The sampler keeps the ids' order, so a block of users is a block of rows as it is.
        has_rows = [rows < count for rows, count in zip(layout.rows_of_ids, layout.shape[:2], strict=True)]
        counts = tally.user_counts[has_rows[0]], tally.item_counts[has_rows[1]]
        bounds = totals_before(has_rows[0], blocks.bounds.clip(max=len(has_rows[0]))), cut(counts[1])

        rows, (users, items, _) = in_rows(blocks, layout), layout.shape
        own = [range(first, end) for first, end in pairwise(bounds[0].tolist())]
        by_user = rows.submit(lay_out_range, PerBlock(own), items, options)
        by_item = regrouped(rows, 1, bounds[1].tolist(), users, options, lay_out_range, users, options)
        self._sides = [
            _Side(futures, bounds[side], totals_before(counts[side], bounds[side]))
            for side, futures in enumerate((by_user, by_item))
        ]
        self._cluster.wait([*by_user, *by_item])

    def run(self, work: RowPass) -> None:
        """The rows are copied, since a message can outlast a call that is interrupted."""
        side, threads = self._sides[work.side], list(self._cluster.threads_by_worker().values())
        spans = [slice(first, end) for first, end in pairwise(side.bounds)]
        bundles = bundles_of(np.diff(side.rating_bounds), threads)
        options = {**self._options, "threads": threads_for(len(bundles), threads)}
        written = [index for index, array in enumerate(work.own) if array.is_written]
        fixed: list[SharedRows] | Output = [SharedRows(rows) for rows in work.shared]
        steps = []
        if len(bundles) > _MOST_SENT_A_COPY:
            steps, fixed = [Step(shared, [fixed])], Output(0)
        first = len(steps)
        for bundle in bundles:
            blocks = [side.blocks[block] for block in bundle]
            own = [
                np.concatenate([rows[spans[block]] for block in bundle]) if is_read else rows.shape[1]
                for rows, is_read, _ in work.own
            ]
            steps.append(Step(_rows, [blocks, work.kind, work.side, own, fixed, written, options], bundle[0]))
        futures = self._cluster.graph(steps, range(first, len(steps)))
        del steps, own, fixed  # frees the copies before the results arrive
        for bundle, arrays in zip(bundles, self._cluster.gather(futures), strict=True):
            ends = np.diff(side.bounds)[bundle].cumsum()[:-1]
            for index, rows in zip(written, arrays, strict=True):
                for block, of_block in zip(bundle, np.split(rows, ends), strict=True):
                    work.own[index].rows[spans[block]] = of_block

    def find_partners(self, side: int, places: NDArray[np.int64]) -> NDArray[np.int32]:
        blocks, _, bounds = self._sides[side]
        owners = np.searchsorted(bounds, places, side="right") - 1
        calls = [(block, places[owners == index] - bounds[index]) for index, block in enumerate(blocks)]
        partners = np.empty(len(places), np.int32)
        found = self._cluster.gather(self._cluster.submit_pinned(_partners, calls))
        partners[owners.argsort(kind="stable")] = np.concatenate(found)
        return partners


def _rows(
    blocks: list[RowBlock],
    kind: int,
    side: int,
    own: list[Bytes | int],
    fixed: list[SharedRows],
    written: list[int],
    options: Options,
) -> list[Bytes]:
    arrays = run_row_pass(blocks, kind, side, own, [array.rows for array in fixed], options)
    return [arrays[index] for index in written]


def _partners(block: RowBlock, places: NDArray[np.int64]) -> NDArray[np.int32]:
    return block.partners[places]
