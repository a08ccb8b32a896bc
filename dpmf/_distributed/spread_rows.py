"""The X and y of a fit, when they are a Dask frame and its Series."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from dpmf._data.caching import cached_property
from dpmf._data.feedback import Feedback, are_mostly_ones
from dpmf._data.frame_columns import open_columns, pair_columns, rating_column, weight_or_rating_column
from dpmf._data.frame_remarks import warn_of_guests, warn_of_meaning
from dpmf._data.inputs import NO_ROWS
from dpmf._data.interactions import Interactions
from dpmf._data.tables import named_as
from dpmf._data.training_rows import Check, NumberRole, Numbers
from dpmf._distributed import frames
from dpmf._distributed.cluster import Cluster
from dpmf._distributed.ingest import CodedFrame
from dpmf._distributed.interactions import DistributedInteractions
from dpmf._distributed.shuffle import Kind, without_weights
from dpmf._settings.losses import Loss

_FEEDBACK: dict[Kind, Feedback] = {
    "ratings": "ratings",
    "amounts": "counts",
    "weights": "events",
    "events": "events",
}


@dataclass
class SpreadRows:
    """`TrainingRows` that read the frame when something is first asked of its numbers."""

    cluster: Cluster
    X: Any  # with its ids in columns
    y: Any
    before_shuffle: Callable[[Feedback], None]  # may refuse the settings, once the kind of data is known
    drops_guests: bool = False
    is_sparse: bool = field(default=False, init=False)
    _coded: CodedFrame | None = field(default=None, init=False)
    _coded_column: int | None = field(default=None, init=False)

    @cached_property
    def frame(self) -> pd.DataFrame:
        header = frames.header_of(self.X)
        if not (columns := open_columns(header)):
            return header
        user = pair_columns(header)[0] if self.drops_guests else None
        return frames.sample_of(self.cluster, self.X, columns, user)

    @property
    def has_y(self) -> bool:
        return self.y is not None

    def without_guests(self) -> SpreadRows:
        has_users = bool(named_as("user", frames.header_of(self.X).columns))
        return replace(self, drops_guests=has_users and not self.has_y)

    def converted(self) -> SpreadRows:
        return self

    def numbers(self, role: NumberRole) -> Numbers | None:
        histogram = self._read(role).census.histogram
        return histogram.as_numbers() if histogram else None

    def require(self, check: Check, role: NumberRole) -> None:
        self._read(role).require(check)

    def as_interactions(self, loss: Loss | None, role: NumberRole = "ratings") -> DistributedInteractions:
        coded = self._read(role)
        if loss is not None:
            coded.require(loss.check)
        are_events = coded.census.histogram is None or (loss is not None and loss.learns == "events")
        return self._shuffled(coded, "events" if are_events else "ratings")

    def as_weighted_events(self, *, are_amounts: bool = False) -> DistributedInteractions:
        return self._shuffled(self._read("weights"), "amounts" if are_amounts else "weights")

    def as_plain_events(self) -> DistributedInteractions:
        return self._shuffled(self._coded or self._code(None, "weights"), "events")

    def unweighted(self, events: DistributedInteractions) -> DistributedInteractions | None:
        weights, counts = zip(*events.blocks.map(_ones_and_others), strict=True)
        if not are_mostly_ones(np.concatenate(weights), np.concatenate(counts)):
            return None
        # New blocks and not derived ones, so that the workers let the weights go.
        blocks = replace(events.blocks, futures=events.blocks.submit(without_weights), steps=())
        return replace(events, blocks=blocks, are_amounts=False)

    def warn_of_meaning(self, interactions: DistributedInteractions) -> None:
        def count_returns(_: pd.Series[Any]) -> int:
            assert self._coded is not None
            census = self._coded.census
            if census.histogram is None or len(interactions) == len(census):
                return 0
            return int(census.histogram.counts[census.histogram.values < 0].sum())

        frame = frames.header_of(self.X) if self.has_y else self.frame
        warn_of_meaning(frame, interactions, count_returns, has_y=self.has_y)

    def _read(self, role: NumberRole) -> CodedFrame:
        find = rating_column if role == "ratings" else weight_or_rating_column
        column = None if self.has_y else find(self.frame)
        if self._coded is not None and column == self._coded_column:
            return self._coded
        return self._code(self.y if self.has_y else column, role)

    def _code(self, numbers: Any, role: NumberRole) -> CodedFrame:
        is_first, self._coded = self._coded is None, None
        coded = CodedFrame.of(self.cluster, self.X, numbers, role, drops_guests=self.drops_guests)
        guests = [(number, receipt) for number, receipt in enumerate(coded.census.receipts) if receipt.guests]
        count = sum(receipt.guests for _, receipt in guests)
        first = f"position {guests[0][1].first_guest} of partition {guests[0][0]}" if guests else ""
        if not len(coded.census):
            raise ValueError(f"{count} user id(s) are missing, the first at {first}" if guests else NO_ROWS)
        if guests and is_first:
            warn_of_guests(count, first)
        self._coded, self._coded_column = coded, numbers if isinstance(numbers, int) else None
        return coded

    def _shuffled(self, coded: CodedFrame, kind: Kind) -> DistributedInteractions:
        self.before_shuffle(_FEEDBACK[kind])
        return coded.as_interactions(kind)


def _ones_and_others(block: Interactions) -> tuple[Any, Any]:
    """The weights as `are_mostly_ones` needs them: 1, and the lowest other for all the others."""
    assert block.weights is not None
    others = block.weights[block.weights != 1]
    counts = np.array([len(block) - len(others), len(others)])
    return np.array([1, others.min(initial=np.inf)])[counts > 0], counts[counts > 0]
