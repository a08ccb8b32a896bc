"""The X and y of a fit, when they are a Dask frame and its Series."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from dpmf._data.caching import cached_property
from dpmf._data.feedback import Feedback, are_mostly_ones
from dpmf._data.frame_columns import Sampler, frame_schema
from dpmf._data.guests import warn_of_guests
from dpmf._data.interactions import Interactions, Kind
from dpmf._data.schema import NumberRole, Schema
from dpmf._data.training_rows import NO_ROWS, Check, Numbers, TrainingRows
from dpmf._distributed import frames
from dpmf._distributed.cluster import Cluster
from dpmf._distributed.ingest import CodedFrame
from dpmf._distributed.interactions import DistributedInteractions
from dpmf._reading.histories import Recipe, Selection
from dpmf._reading.timelines import read_clock, time_source

_FEEDBACK: dict[Kind, Feedback] = {
    "ratings": "ratings",
    "amounts": "counts",
    "weights": "events",
    "events": "events",
}


@dataclass
class DistributedRows(TrainingRows[DistributedInteractions]):
    """The workers read the frame when its numbers are first asked for, and again only for another column."""

    cluster: Cluster
    X: Any  # with its ids in columns
    y: Any
    before_shuffle: Callable[[Feedback], None]  # may refuse the settings, once the kind of data is known
    drops_guests: bool = False
    has_times: bool = False  # whether the blocks get timelines, if there are times
    _coded: CodedFrame | None = field(default=None, init=False)

    @cached_property
    def schema(self) -> Schema:
        return frame_schema(
            frames.header_of(self.X), ids_only=self.has_y, times=self.has_times, sample=self._sample
        )

    @cached_property
    def _sample(self) -> Sampler:
        return frames.sampler(self.cluster, self.X, drops_guests=self.drops_guests)

    def without_guests(self) -> DistributedRows:
        return replace(self, drops_guests=not self.has_y)

    def numbers(self, role: NumberRole) -> Numbers | None:
        histogram = self._coded_with(role).census.histogram
        return histogram.as_numbers() if histogram else None

    def require(self, check: Check, role: NumberRole) -> None:
        self._coded_with(role).require(check)

    def read(
        self, kind: Kind, role: NumberRole | None, check: Check | None = None
    ) -> DistributedInteractions:
        coded = self._coded_with(role) if role else self._coded_as_times()
        if check:
            coded.require(check)
        if kind == "ratings" and coded.census.histogram is None:
            kind = "events"
        self.before_shuffle(_FEEDBACK[kind])
        feedback = _FEEDBACK[kind] if role else "times"
        clock = read_clock(coded.times, self.schema, feedback) if self.has_times else None
        return coded.as_interactions(Recipe(kind, clock))

    def unweighted(self, events: DistributedInteractions) -> DistributedInteractions | None:
        weights, counts = zip(*events.blocks.map(_ones_and_others), strict=True)
        if not are_mostly_ones(np.concatenate(weights), np.concatenate(counts)):
            return None
        # The blocks are made anew and not derived, so that the workers can free the weights.
        blocks = replace(events.blocks, futures=events.blocks.submit(Interactions.without_weights), steps=())
        return replace(events, blocks=blocks, are_amounts=False)

    def _count_returns(self, events: DistributedInteractions) -> int:
        assert self._coded is not None
        census = self._coded.census
        if census.histogram is None:
            return 0
        amounts, counts = census.histogram.values, census.histogram.counts
        return int(counts[amounts < 0].sum()) if len(events) < counts[amounts != 0].sum() else 0

    def _cells(self, column: int) -> pd.Series[Any]:
        return self._sample(column)

    def _coded_with(self, role: NumberRole) -> CodedFrame:
        numbers = self.y if self.has_y else self.schema.column_of(role)
        if self._coded is not None and (self.has_y or self._coded.chosen.numbers == numbers):
            return self._coded
        return self._code(Selection(self.schema, numbers, role, self.schema.time))

    def _coded_as_times(self) -> CodedFrame:
        """The numbers are read again if they are the times, as single precision is too coarse for those."""
        times = time_source(self.schema, "times", self.y) if self.has_times else None
        if self._coded is not None and (times is None or self.schema.time is not None):
            return self._coded
        return self._code(Selection(self.schema, times=times))

    def _code(self, chosen: Selection) -> CodedFrame:
        is_first, self._coded = self._coded is None, None
        coded = CodedFrame.of(
            self.cluster, self.X, chosen, int(self.drops_guests and self.schema.has_named_user)
        )
        guests = [(number, report) for number, report in enumerate(coded.census.reports) if report.guests]
        count = sum(report.guests for _, report in guests)
        first = f"position {guests[0][1].first_guest} of partition {guests[0][0]}" if guests else ""
        if not len(coded.census):
            raise ValueError(f"{count} user id(s) are missing, the first at {first}" if guests else NO_ROWS)
        if guests and is_first:
            warn_of_guests(count, first)
        self._coded = coded
        return coded


def _ones_and_others(block: Interactions) -> tuple[Any, Any]:
    """The weights as `are_mostly_ones` needs them: 1, and the lowest other for all the others."""
    assert block.weights is not None
    others = block.weights[block.weights != 1]
    counts = np.array([len(block) - len(others), len(others)])
    return np.array([1, others.min(initial=np.inf)])[counts > 0], counts[counts > 0]
