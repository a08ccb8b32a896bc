"""ALS whose factors stay on the workers. The client has the loop, and sums over each side's rows."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from distributed import Future

from dpmf._data.caching import cached_property
from dpmf._data.ids import Rows
from dpmf._data.interactions import Interactions
from dpmf._distributed.blocks import Blocks, PerBlock, cut
from dpmf._distributed.cluster import shared, threads_for
from dpmf._distributed.graph import Output, Step
from dpmf._distributed.layout import lay_out_range, regrouped
from dpmf._distributed.routes import Routes
from dpmf._native import Epoch, FactorModel
from dpmf._native.als import HalfEpoch, Matrix, Shape, Solved, Sums, rotate_block, solve_block, start_block
from dpmf._native.passes import Tally
from dpmf._native.remote import check_distributable
from dpmf._native.worker import Options, RowBlock, lay_out_rows
from dpmf._settings.losses import LOSSES

_EPOCHS_PER_CHECKPOINT = 4
_FETCHED_AT_ONCE = 8  # blocks


class AlsEvents:
    """Stands in for a Dataset. The blocks depend on the data alone, and their homes on the workers."""

    def __init__(self, blocks: Blocks, tally: Tally, options: Options) -> None:
        check_distributable(options, tally)
        self.blocks, self.tally, self._options, self._workers = blocks, tally, options, 0
        bounds = blocks.bounds.clip(max=len(tally.user_counts)).tolist(), cut(tally.item_counts).tolist()
        self.spans = [[range(first, end) for first, end in pairwise(side)] for side in bounds]
        self.follow_workers()

    def follow_workers(self) -> None:
        """Lays the events out, and again whenever the cluster has doubled, as an adaptive one does."""
        blocks, options = self.blocks, self._options
        if (workers := min(len(blocks.cluster.threads_by_worker()), len(blocks))) < 2 * self._workers:
            return
        users, items = (spans[-1].stop for spans in self.spans)
        by_user = blocks.submit(_lay_out_users, PerBlock(self.spans[0]), items, options)
        columns, bounds = blocks.derived(_columns, PerBlock(self.spans[0])), [span.start for span in self.spans[1]]
        by_item = regrouped(columns, 1, [*bounds, items], users, options, lay_out_range, users, options)
        self._workers, self.routes = workers, [
            Routes(blocks.cluster, events, self.spans[1 - side], workers)
            for side, events in enumerate((by_user, by_item))
        ]

    def __enter__(self) -> AlsEvents:
        return self

    def __exit__(self, *_: object) -> None:
        self.routes = []

    def trainer(self, options: Mapping[str, object]) -> AlsTrainer:
        return AlsTrainer(self, {**options, "simd": self._options["simd"]})


class _Side(NamedTuple):
    blocks: list[Future[Any]]  # each a Solved
    scales: Matrix  # that the columns still have to take. The sums have them already
    sums: Sums


class AlsTrainer:
    """Takes the steps of libmf/solvers/als/als_solver.cpp. Sums are taken over the blocks in their order."""

    def __init__(self, events: AlsEvents, options: Options) -> None:
        check_distributable(options, events.tally)
        self._events, self._cluster, self._epoch = events, events.blocks.cluster, 0
        threads = threads_for(len(events.blocks), self._cluster.threads_by_worker().values())
        self._options, self._shape = {**options, "threads": threads}, Shape.of(options)
        self._checkpoint: list[Future[Any]] = []
        calls = {side: [[side, self._options]] * len(events.spans[side]) for side in (0, 1)}
        self._sides = self._passed(start_block, calls, [])

    def __enter__(self) -> AlsTrainer:
        return self

    def __exit__(self, *_: object) -> None:
        self._sides, self._checkpoint = {}, []

    def step(self) -> Epoch:
        start, checkpoint = time.perf_counter(), self._checkpoint
        self._events.follow_workers()
        if self._epoch and not self._epoch % _EPOCHS_PER_CHECKPOINT:
            checkpoint = self._copy_aside()
        self._solve(0)
        half = self._solve(1)
        self._epoch, self._checkpoint = self._epoch + 1, checkpoint
        error = float(half.moving.losses[1]) / self._events.tally.ratings
        seconds = time.perf_counter() - start
        return Epoch(self._epoch - 1, seconds, self._shape.factors, error, math.nan, half.objective())

    def snapshot(self) -> BlockFactors:
        sides = self._sides[0], self._sides[1]
        return BlockFactors(
            self._events.blocks, self._events.spans, sides, self._shape.factors, self._checkpoint
        )

    def _solve(self, side: int) -> HalfEpoch:
        half = HalfEpoch(self._options, self._epoch, side, self._sides[side].sums, self._sides[1 - side].sums)
        half, basis = half.diagonalised()
        if basis is not None:
            calls = {
                at: [[block, own.scales, basis, self._options] for block in own.blocks]
                for at, own in self._sides.items()
            }
            self._sides = self._passed(rotate_block, calls, [])
            rotated = self._sides[1 - side].sums._replace(gram=half.fixed.gram)
            half = replace(half, moving=self._sides[side].sums, fixed=rotated)
        half, scales = half.balanced()
        moving, fixed = self._sides[side], self._sides[1 - side]
        fixed, steps = _Side(fixed.blocks, fixed.scales * scales, half.fixed), list[Step]()
        arrivals, terms = (
            self._events.routes[side].send(steps, fixed.blocks, fixed.scales),
            half.for_workers(),
        )
        own = [
            [block, moving.scales / scales, arrivals[at % len(arrivals)], terms]
            for at, block in enumerate(moving.blocks)
        ]
        self._sides = {1 - side: fixed, **self._passed(solve_block, {side: own}, steps)}
        return replace(half, moving=self._sides[side].sums)

    def _passed(
        self, function: Any, calls: Mapping[int, list[list[Any]]], steps: list[Step]
    ) -> dict[int, _Side]:
        """Runs a pass over the blocks of some sides, and fetches their sums in one piece from each home."""
        first = len(steps)
        for side, own in calls.items():
            routes, start = self._events.routes[side], len(steps)
            homes, blocks = routes.homes, range(start, start + len(own))
            steps += [Step(function, [routes.events[at], *call], at % homes) for at, call in enumerate(own)]
            steps += [Step(_sums, [[*map(Output, blocks[home::homes])]], home) for home in range(homes)]
        futures, sides = self._cluster.graph(steps, range(first, len(steps))), {}
        for side, own in calls.items():
            homes = self._events.routes[side].homes
            sums = self._cluster.gather(futures[len(own) :][:homes])
            total = Sums.total([sums[at % homes][at // homes] for at in range(len(own))])
            sides[side] = _Side(futures[: len(own)], np.ones(self._shape.stride, np.float32), total)
            futures = futures[len(own) + homes :]
        return sides

    def _copy_aside(self) -> list[Future[Any]]:
        """Passes each block through the next worker and back, so that Dask finds a lost one there.

        A replica would not do, as Dask drops those that no task waits for.
        """
        if len(self._cluster.threads_by_worker()) < 2:
            return []
        kept = []
        for side, own in self._sides.items():
            count, homes = len(own.blocks), self._events.routes[side].homes
            steps = [Step(shared, [block], at % homes + 1) for at, block in enumerate(own.blocks)]
            steps += [Step(shared, [Output(at)], at % homes) for at in range(count)]
            futures = self._cluster.graph(steps)
            self._cluster.release_if_lost(futures[:count])
            self._sides[side] = own._replace(blocks=futures[count:])
            kept += futures
        return kept


@dataclass(frozen=True)
class BlockFactors:
    """`HeldFactors` after some epoch."""

    data: Blocks
    spans: list[list[range]]
    sides: tuple[_Side, _Side]
    factors: int
    checkpoint: list[Future[Any]]  # from which Dask would make a lost block again

    @cached_property
    def collected(self) -> FactorModel:
        users, items = (np.empty((spans[-1].stop, self.factors), np.float32) for spans in self.spans)
        for rows, spans, (blocks, scales, _) in zip((users, items), self.spans, self.sides, strict=True):
            for first in range(0, len(blocks), _FETCHED_AT_ONCE):
                fetched = self.data.cluster.gather(blocks[first : first + _FETCHED_AT_ONCE])
                for span, (own, _) in zip(spans[first:], fetched, strict=False):
                    np.multiply(
                        own[:, : self.factors], scales[: self.factors], out=rows[span.start : span.stop]
                    )
        return _as_model(users, items)

    def rows_by_block(self, users: Rows, items: Rows) -> PerBlock:
        steps = [*self._takes(0, users, self.data.bounds[1:-1]), *self._item_steps(items, len(self.data))]
        last = Output(len(steps) - 1)
        steps += [Step(_as_model, [Output(at), last], at) for at in range(len(self.data))]
        return PerBlock(self.data.cluster.graph(steps, range(last.step + 1, len(steps))))

    def rows_together(self, users: Rows, items: Rows) -> Future[Any]:
        steps = [*self._takes(0, users, self.data.bounds[1:-1]), *self._item_steps(items, len(self.data))]
        steps.append(Step(np.concatenate, [[*map(Output, range(len(self.data)))]]))
        steps.append(Step(_as_model, [Output(len(steps) - 1), Output(len(steps) - 2)]))
        return self.data.cluster.graph(steps, [len(steps) - 1])[0]

    def _item_steps(self, items: Rows, first: int) -> list[Step]:
        steps = self._takes(1, items, [span.start for span in self.spans[1][1:]])
        return [*steps, Step(np.concatenate, [[Output(first + at) for at in range(len(steps))]])]

    def _takes(self, side: int, ids: Rows, cuts: Any) -> list[Step]:
        (blocks, scales, _), spans = self.sides[side], self.spans[side]
        parts = np.split(ids.astype(np.int32), ids.searchsorted(cuts))
        return [
            Step(_rows, [blocks[at], own - spans[at].start, scales[: self.factors]], at)
            for at, own in enumerate(parts)
        ]


def _columns(block: Interactions, users: range) -> Any:
    return block.users + np.int32(users.start), *block.columns[1:]


def _lay_out_users(block: Interactions, users: range, items: int, options: Options) -> RowBlock:
    return lay_out_rows(block.columns, users, items, options)


def _sums(blocks: Sequence[Solved]) -> list[Sums]:
    return [block.sums for block in blocks]


def _rows(block: Solved, places: Rows, scales: Matrix) -> Matrix:
    """Zeros for the ids past the last that was trained."""
    rows, known = np.zeros((len(places), len(scales)), np.float32), places[places < len(block.factors)]
    rows[: len(known)] = block.factors[known, : len(scales)] * scales
    return rows


def _as_model(users: Matrix, items: Matrix) -> FactorModel:
    return FactorModel(LOSSES["one_class"].number, users, items, 0.0)
