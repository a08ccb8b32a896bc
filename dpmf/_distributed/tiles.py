"""An epoch of SGD as a graph of tasks.

A part, which is some stripes of the grid, stays on one worker with its rows. The other side is the smaller,
and its rows go round in groups of crossings. A tile is a part's ratings in one group, and waits for the last
tile of its part and of its group. That is one machine's order, so no cut into parts and groups changes a bit.

The grid is a column of squares, which the groups pass through in turn. A lane has one part of each of some
squares, such that a group's last tile in one square and its first in the next can be one task.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._distributed.blocks import Blocks
from dpmf._distributed.cluster import threads_for
from dpmf._distributed.graph import Output, Step
from dpmf._distributed.layout import in_rows, regrouped
from dpmf._native.passes import Bytes, GridPass, GridShape
from dpmf._native.regrouping import Ratings
from dpmf._native.remote import Layout
from dpmf._native.worker import Options, Part, lay_out_part, train_tile

_FEWEST_IN_A_TILE = 100_000  # ratings, which take about as long as scheduling their task


class _Trained(NamedTuple):
    """The state of a part after the tiles that it has had so far in an epoch."""

    rows: list[Bytes]
    totals: list[Bytes]  # of each of its tiles


class _Tile(NamedTuple):
    part: int
    work: GridPass  # only a part's first tile brings the part's rows, and none brings the group's


_Lane = dict[int, _Trained]


class Tiles:
    def __init__(self, blocks: Blocks, layout: Layout, options: Options) -> None:
        self._cluster, self._layout, self._options = blocks.cluster, layout, options
        self._crossings, stripes = len(layout.crossing_bounds) - 1, len(layout.stripe_bounds) - 1
        square = self._crossings * layout.stripes_in_band
        squares, threads = max(1, stripes // square), self._cluster.threads_by_worker().values()
        self._groups = self._count_groups(squares, len(blocks), sum(threads))
        self._stripes_in_part = min(stripes, square // self._groups)
        self._bounds = layout.stripe_bounds[:: self._stripes_in_part].tolist()
        self._lanes = _lanes(squares, self._groups, len(threads))[: len(self._bounds) - 1]
        grid = layout._replace(rows_of_ids=(np.empty(0, np.int32),) * 2)  # tasks need no id maps
        self._parts = regrouped(
            in_rows(blocks, layout),
            layout.striped_side,
            self._bounds,
            layout.shape[1 - layout.striped_side],
            options,
            _lay_out,
            grid,
            options,
            homes=self._lanes,
        )
        self._cluster.wait(self._parts)

    def run(self, work: GridPass) -> None:
        """The rows are copied, since a message can outlast a call that is interrupted."""
        spans = [slice(first, end) for first, end in pairwise(self._bounds)]
        groups = work.crossings.copy().reshape(self._groups, -1)
        rows_of_groups = [self._rows_of(crossings) for crossings in groups]
        threads = threads_for(self._groups, self._cluster.threads_by_worker().values())
        options = {**self._options, "threads": threads}

        steps: list[Step] = []
        last_of_lane: dict[int, int] = {}
        last_of_group: dict[int, int] = {}
        blocks_of_parts: list[list[NDArray[np.int32]]] = [[] for _ in spans]
        for part, group, blocks in self._tiles(work):
            lane, is_first = self._lanes[part], not blocks_of_parts[part]
            blocks_of_parts[part].append(blocks)
            own = [rows[spans[part]].copy() for rows in work.of_stripes] if is_first else []
            tile = _Tile(
                part, GridPass(work.step.copy(), own, [], blocks, groups[group], work.totals[blocks])
            )
            if not is_first or group not in last_of_group or last_of_group[group] != last_of_lane.get(lane):
                earlier: Any = Output(last_of_lane[lane]) if lane in last_of_lane else ({},)
                of_group = (
                    Output(last_of_group[group], 1)
                    if group in last_of_group
                    else [rows[rows_of_groups[group]] for rows in work.of_crossings]
                )
                last_of_lane[lane] = last_of_group[group] = len(steps)
                steps.append(Step(_train, [[], earlier, of_group, self._layout.shape, options], lane))
            steps[last_of_group[group]].arguments[0].append((self._parts[part], tile))

        wanted = sorted({*last_of_lane.values(), *last_of_group.values()})
        futures = self._cluster.graph(steps, wanted)
        del steps  # frees the copies before the results arrive
        results = dict(zip(wanted, self._cluster.gather(futures), strict=True))
        for step in last_of_lane.values():
            for part, trained in results[step][0].items():
                _put(work.of_stripes, spans[part], trained.rows)
                work.totals[np.concatenate(blocks_of_parts[part])] = np.concatenate(trained.totals)
        for group, step in last_of_group.items():
            _put(work.of_crossings, rows_of_groups[group], results[step][1])

    def _count_groups(self, squares: int, blocks: int, threads: int) -> int:
        """One tile of each group can run at once. More groups keep the parts small, and fewer save tasks."""
        groups = min(2, self._crossings)
        while groups < self._crossings:
            can_split = self._layout.shape.ratings >= _FEWEST_IN_A_TILE * squares * (2 * groups) ** 2
            if squares * groups >= blocks // 2 and not (groups < threads and can_split):
                break
            groups *= 2
        return groups

    def _tiles(self, work: GridPass) -> list[tuple[int, int, NDArray[np.int32]]]:
        """The part, the group and the blocks of each tile, in the order of training."""
        stripes, crossings = np.divmod(work.blocks, self._crossings)
        parts = stripes // self._stripes_in_part
        groups = work.crossings.argsort()[crossings] // (self._crossings // self._groups)
        starts = np.flatnonzero(np.diff(parts * self._groups + groups, prepend=-1))
        blocks = np.split(work.blocks.copy(), starts[1:])
        return list(zip(parts[starts].tolist(), groups[starts].tolist(), blocks, strict=True))

    def _rows_of(self, crossings: NDArray[np.int32]) -> NDArray[np.intp]:
        bounds = self._layout.crossing_bounds
        return np.concatenate([np.arange(bounds[crossing], bounds[crossing + 1]) for crossing in crossings])


def _lanes(squares: int, groups: int, workers: int) -> list[int]:
    """The lane of each part. Where workers outnumber the groups, more lanes give every worker a share."""
    sets = min(squares, -(-workers // groups))
    return [
        square * sets // squares * groups + (groups - 1 - place if square % 2 else place)
        for square in range(squares)
        for place in range(groups)
    ]


def _put(arrays: list[Bytes], places: slice | NDArray[np.intp], changed: list[Bytes]) -> None:
    for array, rows in zip(arrays, changed, strict=True):
        array[places] = rows


def _lay_out(by_stripe: Ratings, rows: range, layout: Layout, options: Options) -> Part:
    own, partners, values = by_stripe
    ratings = (partners, own, values) if layout.striped_side else (own, partners, values)
    stripes = range(*layout.stripe_bounds.searchsorted([rows.start, rows.stop]))
    return lay_out_part(ratings, stripes, len(layout.crossing_bounds) - 1, layout.shape, options)


def _train(
    tiles: list[tuple[Part, _Tile]],
    earlier: tuple[_Lane, ...],
    of_crossings: list[Bytes],
    shape: GridShape,
    options: Options,
) -> tuple[_Lane, list[Bytes]]:
    lane = dict(earlier[0])
    for ratings, (part, work) in tiles:
        rows, totals = lane.get(part, _Trained(work.of_stripes, []))
        done = train_tile(ratings, work._replace(of_stripes=rows, of_crossings=of_crossings), shape, options)
        lane[part], of_crossings = _Trained(done.of_stripes, [*totals, done.totals]), done.of_crossings
    return lane, of_crossings
