"""ALS whose factors stay on the workers. The client has the loop, and holds only futures."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from dpmf._data.interactions import Interactions
from dpmf._distributed.blocks import Blocks, PerBlock, bundles_of, cut, totals_before
from dpmf._distributed.cluster import shared, threads_for
from dpmf._distributed.graph import Output, Step, add_step
from dpmf._distributed.held_factors import BlockFactors
from dpmf._distributed.layout import regrouped
from dpmf._distributed.routes import Bundle, Routes, by_home
from dpmf._native import Epoch
from dpmf._native.als import Plan, shape_of, solve_blocks, start_blocks, sums_of
from dpmf._native.passes import Tally
from dpmf._native.regrouping import lay_out_range
from dpmf._native.remote import check_distributable
from dpmf._native.worker import Options, RowBlock, lay_out_rows

_EPOCHS_PER_CHECKPOINT = 4  # without checkpoints, Dask would make lost factors again from the first epoch


class AlsEvents:
    """Stands in for a Dataset. The blocks depend on the data alone, and their bundles on the workers."""

    def __init__(self, blocks: Blocks, tally: Tally, options: Options) -> None:
        self.blocks, self.tally, self._options, self._workers = blocks, tally, options, 0
        self.bundles: list[list[Bundle]] = []
        self.routes: list[Routes] = []

    def __enter__(self) -> AlsEvents:
        return self

    def __exit__(self, *_: object) -> None:
        self.routes = []

    def trainer(self, options: Mapping[str, object]) -> AlsTrainer:
        check_distributable(options, self.tally)
        threads = list(self.blocks.cluster.threads_by_worker().values())[: len(self.blocks)]
        if len(threads) >= 2 * self._workers:  # at first, and again if an adaptive cluster has grown
            self._lay_out(threads)
        own = {"simd": self._options["simd"], "threads": threads_for(len(self.bundles[0]), threads)}
        return AlsTrainer(self, {**options, **own})

    def _lay_out(self, threads: list[int]) -> None:
        counts, options = self.tally[:2], self._options
        users, items = map(len, counts)
        bounds = self.blocks.bounds.clip(max=users), cut(self.tally.item_counts)
        spans = [[range(*ends) for ends in pairwise(side.tolist())] for side in bounds]
        by_user = self.blocks.submit(_lay_out_users, PerBlock(spans[0]), items, options)
        columns = self.blocks.derived(_columns, PerBlock(spans[0]))
        by_item = regrouped(columns, 1, bounds[1].tolist(), users, options, lay_out_range, users, options)
        self._workers, self.bundles, events = len(threads), [], []
        for side, blocks in enumerate((by_user, by_item)):
            members = bundles_of(np.diff(totals_before(counts[side], bounds[side])), threads)
            self.bundles.append(
                [Bundle(own[0] % len(threads), [spans[side][at] for at in own]) for own in members]
            )
            events.append([[blocks[at] for at in own] for own in members])
        self.routes = [
            Routes(self.blocks.cluster, events[side], self.bundles[side], self.bundles[1 - side])
            for side in (0, 1)
        ]


class AlsTrainer:
    """Each epoch is one graph, of which the client fetches two numbers."""

    def __init__(self, events: AlsEvents, options: Options) -> None:
        self._events, self._cluster, self._options = events, events.blocks.cluster, options
        self._epoch, self._checkpoint, steps = 0, list[Any](), list[Step]()
        rows = [self._add_pass(steps, start_blocks, side, side, options) for side in (0, 1)]
        sums = (self._add_sums(steps, side, own) for side, own in enumerate(rows))
        # The state: each side's bundles of rows, and then the Plan alone.
        self._state = self._cluster.outputs(
            steps, *rows, [add_step(steps, Plan.started, [options, *sums], 0)]
        )
        self._cluster.wait(self._state[2])  # or the first epoch's time would include the layout

    def __enter__(self) -> AlsTrainer:
        return self

    def __exit__(self, *_: object) -> None:
        self._state, self._checkpoint = [], []

    def step(self) -> Epoch:
        start, epoch, checkpoint = time.perf_counter(), self._epoch, self._checkpoint
        if epoch and not epoch % _EPOCHS_PER_CHECKPOINT:
            checkpoint = self._copy_aside()  # the old one is kept until this is complete
        ((errors, objective),) = self._cluster.gather(self._submit_epoch())
        self._epoch, self._checkpoint = epoch + 1, checkpoint
        seconds, error = time.perf_counter() - start, errors / self._events.tally.ratings
        return Epoch(epoch, seconds, shape_of(self._options)[0], error, math.nan, objective)

    def snapshot(self) -> BlockFactors:
        *rows, (plan,) = self._state
        factors = shape_of(self._options)[0]
        return BlockFactors(self._events.blocks, self._events.bundles, rows, plan, factors, self._checkpoint)

    def _submit_epoch(self) -> list[Any]:
        rows: list[list[Any]] = self._state[:2]
        plan: Any = self._state[2][0]
        steps, sums = list[Step](), list[Output]()
        for side, bundles in enumerate(self._events.bundles):
            plan = add_step(steps, Plan.next_half, [plan, sums], 0)
            arrivals = self._events.routes[side].send(steps, rows[1 - side], plan, self._options)
            fixed = PerBlock(arrivals[bundle.home] for bundle in bundles)
            rows[side] = self._add_pass(steps, solve_blocks, side, PerBlock(rows[side]), fixed, plan)
            sums = self._add_sums(steps, side, rows[side])
        plan, last = (add_step(steps, function, [plan, sums], 0) for function in (Plan.solved, Plan.figures))
        *self._state, figures = self._cluster.outputs(steps, *rows, [plan], [last])
        return figures

    def _add_pass(self, steps: list[Step], function: Any, side: int, *arguments: Any) -> list[Output]:
        events = self._events.routes[side].events
        return [
            add_step(steps, function, [events[at], *PerBlock.entries(arguments, at)], bundle.home)
            for at, bundle in enumerate(self._events.bundles[side])
        ]

    def _add_sums(self, steps: list[Step], side: int, rows: list[Output]) -> list[Output]:
        """The first home makes the plans, and the others send it their sums without the rows."""
        first, *others = by_home(self._events.bundles[side], rows)
        return first + [add_step(steps, sums_of, [own], home) for home, own in enumerate(others, 1)]

    def _copy_aside(self) -> list[Any]:
        """Passes the state through the next worker and back, so that Dask finds a lost part of it there.

        Dask keeps only one replica of a result, on any worker. So the spare itself never travels.
        """
        if len(self._cluster.threads_by_worker()) < 2:
            return []
        homes = [*([bundle.home for bundle in side] for side in self._events.bundles), [0]]
        others = self._cluster.homes_beside(max(map(max, homes)) + 1)
        steps, aside, back = list[Step](), [], []
        for parts, own in zip(self._state, homes, strict=True):
            back.append(list[Output]())
            for part, home in zip(parts, own, strict=True):
                beside = others[home]
                aside.append(add_step(steps, shared, [part], beside))
                back[-1].append(add_step(steps, shared, [add_step(steps, shared, [aside[-1]], beside)], home))
        spares, *self._state = self._cluster.outputs(steps, aside, *back)
        self._cluster.release_if_lost(spares)
        return [spares, self._state]


def _columns(block: Interactions, users: range) -> Any:
    return block.users + np.int32(users.start), *block.columns[1:]


def _lay_out_users(block: Interactions, users: range, items: int, options: Options) -> Any:
    if not (block.training_values == 1).all():
        return lay_out_rows(block.columns, users, items, options)
    starts = np.append(0, block.user_counts[: len(users)].cumsum()).astype(np.uint32)
    return RowBlock(starts, block.items, None, users.start, items)  # plain events are in that form already
