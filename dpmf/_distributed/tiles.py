"""An epoch of SGD as a graph of tasks.

A part, which is some stripes of the grid, stays on one worker with its rows. The other side is the smaller,
and its rows go round in groups of crossings. A tile is a part's ratings in one group, and waits for the last
tile of its part and of its group. That is one machine's order, so no cut into parts and groups changes a bit.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._distributed.blocks import Blocks
from dpmf._distributed.layout import Piece, in_rows, joined, shuffled
from dpmf._distributed.steps import Output, Step
from dpmf._native.passes import Bytes, GridPass, GridShape
from dpmf._native.remote import Layout
from dpmf._native.worker import Options, Part, lay_out_part, train_tile

_FEWEST_IN_A_TILE = 100_000  # ratings, which take about as long as scheduling their task


class _Trained(NamedTuple):
    """A part so far in an epoch."""

    rows: list[Bytes]
    totals: list[Bytes]  # of each of its tiles


class Tiles:
    def __init__(self, blocks: Blocks, layout: Layout, options: Options) -> None:
        self._cluster, self._layout, self._options = blocks.cluster, layout, options
        self._crossings, stripes = len(layout.crossing_bounds) - 1, len(layout.stripe_bounds) - 1
        square = self._crossings * layout.stripes_in_band
        self._groups = self._count_groups(max(1, stripes // square), len(blocks))
        self._stripes_in_part = min(stripes, square // self._groups)
        self._bounds = layout.stripe_bounds[:: self._stripes_in_part].tolist()
        grid = layout._replace(rows_of_ids=(np.empty(0, np.int32),) * 2)  # which each task is sent
        self._parts = shuffled(
            in_rows(blocks, layout),
            layout.striped_side,
            self._bounds,
            layout,
            options,
            _lay_out,
            grid,
            options,
        )
        self._cluster.wait(self._parts)

    def run(self, work: GridPass) -> None:
        """The rows are copied, since a message can outlast a call that is interrupted."""
        spans = [slice(first, end) for first, end in pairwise(self._bounds)]
        groups = work.crossings.copy().reshape(self._groups, -1)
        rows_of_groups = [self._rows_of(crossings) for crossings in groups]
        # What the next tile of each starts from: at first the rows themselves, and then an earlier tile's.
        of_parts: list[Any] = [
            (_Trained([rows[span].copy() for rows in work.of_stripes], []),) for span in spans
        ]
        of_groups: list[Any] = [[rows[own] for rows in work.of_crossings] for own in rows_of_groups]
        blocks_of_parts: list[list[NDArray[np.int32]]] = [[] for _ in spans]

        options = {**self._options, "threads": self._cluster.threads_for(self._groups)}
        steps: list[Step] = []
        for part, group, blocks in self._tiles(work):
            tile = GridPass(work.step.copy(), [], [], blocks, groups[group], work.totals[blocks])
            arguments = [
                self._parts[part],
                tile,
                of_parts[part],
                of_groups[group],
                self._layout.shape,
                options,
            ]
            of_parts[part], of_groups[group] = Output(len(steps)), Output(len(steps), 1)
            steps.append(Step(_tile, arguments, part))
            blocks_of_parts[part].append(blocks)

        futures = self._cluster.graph(steps, [*(Output(last.step, 0) for last in of_parts), *of_groups])
        del steps
        results = self._cluster.gather(futures)
        for span, own_blocks, trained in zip(spans, blocks_of_parts, results, strict=False):
            _put(work.of_stripes, span, trained.rows)
            work.totals[np.concatenate(own_blocks)] = np.concatenate(trained.totals)
        for own, rows in zip(rows_of_groups, results[len(spans) :], strict=True):
            _put(work.of_crossings, own, rows)

    def _count_groups(self, squares: int, blocks: int) -> int:
        """As many tiles can run at once. More keep the parts small, and fewer save tasks."""
        threads, groups = sum(self._cluster.threads_by_worker().values()), min(2, self._crossings)
        while groups < self._crossings:
            can_split = self._layout.shape.ratings >= _FEWEST_IN_A_TILE * squares * (2 * groups) ** 2
            if squares * groups >= blocks // 2 and not (groups < threads and can_split):
                break
            groups *= 2
        return groups

    def _tiles(self, work: GridPass) -> list[tuple[int, int, NDArray[np.int32]]]:
        """Each one's part, group and blocks, in order."""
        stripes, crossings = np.divmod(work.blocks, self._crossings)
        parts = stripes // self._stripes_in_part
        groups = work.crossings.argsort()[crossings] // (self._crossings // self._groups)
        starts = np.flatnonzero(np.diff(parts * self._groups + groups, prepend=-1))
        blocks = np.split(work.blocks.copy(), starts[1:])
        return list(zip(parts[starts].tolist(), groups[starts].tolist(), blocks, strict=True))

    def _rows_of(self, crossings: NDArray[np.int32]) -> NDArray[np.intp]:
        bounds = self._layout.crossing_bounds
        return np.concatenate([np.arange(bounds[crossing], bounds[crossing + 1]) for crossing in crossings])


def _put(arrays: list[Bytes], places: slice | NDArray[np.intp], changed: list[Bytes]) -> None:
    for array, rows in zip(arrays, changed, strict=True):
        array[places] = rows


def _lay_out(pieces: list[Piece], rows: range, layout: Layout, options: Options) -> Part:
    own, partners, values = joined(pieces)
    ratings = (partners, own, values) if layout.striped_side else (own, partners, values)
    stripes = range(*layout.stripe_bounds.searchsorted([rows.start, rows.stop]))
    return lay_out_part(ratings, stripes, len(layout.crossing_bounds) - 1, layout.shape, options)


def _tile(
    part: Part,
    tile: GridPass,
    earlier: tuple[_Trained, ...],
    of_crossings: list[Bytes],
    shape: GridShape,
    options: Options,
) -> tuple[_Trained, list[Bytes]]:
    done = train_tile(
        part, tile._replace(of_stripes=earlier[0].rows, of_crossings=of_crossings), shape, options
    )
    return _Trained(done.of_stripes, [*earlier[0].totals, done.totals]), done.of_crossings
