"""The factors of ALS after some epoch, which stay on the workers until they are asked for."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from dpmf._data.caching import cached_property
from dpmf._data.ids import Rows
from dpmf._distributed.blocks import Blocks, PerBlock
from dpmf._distributed.graph import Output, Step, add_step
from dpmf._distributed.routes import Bundle
from dpmf._native import FactorModel
from dpmf._native.als import Solved, as_model
from dpmf._native.row_sets import rows_in


@dataclass(frozen=True)
class BlockFactors:
    """`HeldFactors`."""

    data: Blocks
    bundles: list[list[Bundle]]  # of each side
    rows: list[list[Any]]  # for each of those, the future of a Solved
    plan: Any
    factors: int
    checkpoint: list[Any]  # from which Dask would make a lost bundle again

    @cached_property
    def collected(self) -> FactorModel:
        sides = []
        for side, bundles in enumerate(self.bundles):
            whole = np.empty((max(own.spans[-1].stop for own in bundles), self.factors), np.float32)
            steps = [
                Step(Solved.rows_of, [rows, None, self.plan, side], own.home)
                for rows, own in zip(self.rows[side], bundles, strict=True)
            ]
            for own, future in zip(bundles, self.data.cluster.graph(steps), strict=True):
                (whole[rows_in(own.spans)],) = self.data.cluster.gather([future])
            sides.append(whole)
        return as_model(sides[:1], sides[1])

    def rows_by_block(self, users: Rows, items: Rows) -> PerBlock:
        steps, of_users, of_items = self._steps(users, items)
        models = [add_step(steps, as_model, [[own], of_items], block) for block, own in enumerate(of_users)]
        return PerBlock(self.data.cluster.outputs(steps, models)[0])

    def rows_together(self, users: Rows, items: Rows) -> Any:
        steps, *sides = self._steps(users, items)
        return self.data.cluster.outputs(steps, [add_step(steps, as_model, sides)])[0][0]

    def _steps(self, users: Rows, items: Rows) -> tuple[list[Step], list[Output], Output]:
        steps, taken = list[Step](), []
        for side, ids in enumerate((users, items)):
            bundles, rows = self.bundles[side], self.rows[side]
            blocks = sorted(
                (span.start, span.stop, at) for at, own in enumerate(bundles) for span in own.spans
            )
            cuts = [block[0] for block in blocks[1:]] if side else self.data.bounds[1:-1]
            parts = np.split(ids.astype(np.int32), ids.searchsorted(cuts))
            taken.append(
                [
                    add_step(steps, Solved.rows_of, [rows[at], own, self.plan, side], bundles[at].home)
                    for own, (_, _, at) in zip(parts, blocks, strict=True)
                ]
            )
        return steps, taken[0], add_step(steps, np.concatenate, [taken[1]])
