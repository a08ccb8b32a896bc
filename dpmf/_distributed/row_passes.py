"""The passes of ALS and the Gibbs sampler: a task for each block of one side's rows."""

from __future__ import annotations

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from distributed import Future
from numpy.typing import NDArray

from dpmf._distributed.blocks import Blocks, cut
from dpmf._distributed.layout import Listed, Piece, in_rows, joined, shuffled
from dpmf._distributed.steps import Output, Step
from dpmf._native.passes import Bytes, RowPass, Tally
from dpmf._native.remote import Layout
from dpmf._native.worker import Options, RowBlock, lay_out_rows, run_row_pass


class _Side(NamedTuple):
    blocks: list[Future[Any]]  # each a RowBlock
    bounds: NDArray[np.int64]  # of their rows
    rating_bounds: NDArray[np.int64]


class RowPasses:
    def __init__(self, blocks: Blocks, layout: Layout, tally: Tally, options: Options) -> None:
        self._cluster, self._options = blocks.cluster, options
        # These solvers keep the ids' order, so a block of users is a block of rows as it is.
        has_rows = [rows < count for rows, count in zip(layout.rows_of_ids, layout.shape[:2], strict=True)]
        counts = tally.user_counts[has_rows[0]], tally.item_counts[has_rows[1]]
        bounds = _totals_before(has_rows[0], blocks.bounds.clip(max=len(has_rows[0]))), cut(counts[1])

        rows = in_rows(blocks, layout)
        own = [range(first, end) for first, end in pairwise(bounds[0].tolist())]
        by_user = rows.submit(_lay_out, layout.shape.item_rows, options, each=[own])
        by_item = shuffled(
            rows, 1, bounds[1].tolist(), layout, options, _lay_out_pieces, layout.shape.user_rows, options
        )
        self._sides = [
            _Side(futures, bounds[side], _totals_before(counts[side], bounds[side]))
            for side, futures in enumerate((by_user, by_item))
        ]
        self._cluster.wait([*by_user, *by_item])

    def run(self, work: RowPass) -> None:
        """The rows are copied, since a message can outlast a call that is interrupted."""
        side = self._sides[work.side]
        spans = [slice(first, end) for first, end in pairwise(side.bounds)]
        options = {**self._options, "threads": self._cluster.threads_for(len(spans))}
        written = [index for index, array in enumerate(work.own) if array.is_written]
        steps = [Step(_shared, [[array.copy() for array in work.shared]])]
        for home, (block, span) in enumerate(zip(side.blocks, spans, strict=True)):
            own = [rows[span].copy() if is_read else rows.shape[1] for rows, is_read, _ in work.own]
            steps.append(Step(_rows, [block, work.kind, work.side, own, Output(0), written, options], home))
        futures = self._cluster.graph(steps, [Output(index) for index in range(1, len(steps))])
        del steps, own
        for span, arrays in zip(spans, self._cluster.gather(futures), strict=True):
            for index, rows in zip(written, arrays, strict=True):
                work.own[index].rows[span] = rows

    def find_partners(self, side: int, places: NDArray[np.int64]) -> NDArray[np.int32]:
        blocks, _, bounds = self._sides[side]
        owners = np.searchsorted(bounds, places, side="right") - 1
        calls = [(block, places[owners == index] - bounds[index]) for index, block in enumerate(blocks)]
        partners = np.empty(len(places), np.int32)
        found = self._cluster.gather(self._cluster.spread(_partners, calls))
        partners[owners.argsort(kind="stable")] = np.concatenate(found)
        return partners


def _totals_before(counts: NDArray[np.generic], places: NDArray[np.int64]) -> NDArray[np.int64]:
    return np.append(0, np.cumsum(counts, dtype=np.int64))[places]


def _lay_out(ratings: Listed, rows: range, partner_rows: int, options: Options) -> RowBlock:
    return lay_out_rows((ratings[0] - np.int32(rows.start), *ratings[1:]), rows, partner_rows, options)


def _lay_out_pieces(pieces: list[Piece], rows: range, partner_rows: int, options: Options) -> RowBlock:
    return _lay_out(joined(pieces), rows, partner_rows, options)


def _shared(arrays: list[Bytes]) -> list[Bytes]:
    return arrays


def _rows(
    block: RowBlock,
    kind: int,
    side: int,
    own: list[Bytes | int],
    shared: list[Bytes],
    written: list[int],
    options: Options,
) -> list[Bytes]:
    arrays = run_row_pass(block, kind, side, own, shared, options)
    return [arrays[index] for index in written]


def _partners(block: RowBlock, places: NDArray[np.int64]) -> NDArray[np.int32]:
    return block.partners[places]
