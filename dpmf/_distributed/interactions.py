"""What training asks of interactions, answered by tasks on their blocks."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from distributed import Future
from numpy.typing import NDArray

from dpmf._data.caching import cached_property
from dpmf._data.features import Features
from dpmf._data.ids import IdIndex, Rows
from dpmf._data.interactions import Interactions, PairChoice, add_features
from dpmf._data.summary import Summary, combine_summaries, summarise
from dpmf._data.timeline import Timeline, sample_step
from dpmf._data.training_data import LaidOut
from dpmf._distributed.blocks import Blocks, PerBlock, totals_before
from dpmf._distributed.cluster import shared, threads_for
from dpmf._distributed.dataset import distributed_dataset
from dpmf._native import FeatureColumns

_FLAGS = ("are_events", "are_amounts", "rarity")


@dataclass(frozen=True)
class DistributedInteractions:
    """`ClusterData` whose tasks run the method of `Interactions` that has the same name.

    The id maps may be longer than the blocks', by the ids that have only features.
    """

    user_ids: IdIndex
    item_ids: IdIndex
    blocks: Blocks
    are_events: bool
    are_amounts: bool = False
    rarity: float = 0.0  # only recorded here, since no single block can work out the items' weights
    features: tuple[Features | None, Features | None] = (None, None)
    has_times: bool = False  # whether each block has a timeline

    @property
    def ids(self) -> tuple[IdIndex, IdIndex]:
        return self.user_ids, self.item_ids

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.user_ids), len(self.item_ids)

    def __len__(self) -> int:
        return int(self._summary.counts[0].sum())

    @cached_property
    def counts(self) -> tuple[Rows, Rows]:
        users, items = self._summary.counts
        return self._for_every_id(0, users), self._for_every_id(1, items)

    @cached_property
    def pair_counts(self) -> tuple[Rows, Rows]:
        users, items = self._summary.pair_counts
        return self._for_every_id(0, users), self._for_every_id(1, items)

    @property
    def limits(self) -> tuple[float, float]:
        return self._summary.limits

    @property
    def mean(self) -> np.float64:
        return np.float64(self._summary.total) / len(self)

    @cached_property
    def variance(self) -> float:
        return math.fsum(self.blocks.map(Interactions.squares_around, self.mean)) / len(self)

    @property
    def largest_weight(self) -> float:
        return self._summary.largest_weight

    @cached_property
    def timeline(self) -> Timeline | None:
        log = self._summary.no_rows.timeline if self.has_times else None
        return None if log is None else log.as_clock(self.sampled_moments)

    @cached_property
    def sampled_moments(self) -> NDArray[np.float64]:
        starts = np.cumsum([0, *self._summary.events])
        step = sample_step(starts[-1])
        return np.concatenate(self.figures(_moments, PerBlock((-starts[:-1] % step).tolist()), step))

    @property
    def block_count(self) -> int:
        return len(self.blocks)

    @property
    def threads_of_worker(self) -> int:
        return min(self.blocks.cluster.threads_by_worker().values())

    def threads_for_block(self, threads: int | None) -> int:
        return threads_for(len(self.blocks), self.blocks.cluster.threads_by_worker().values())

    def figures(self, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        return self.blocks.map(function, *arguments)

    def kept(self, function: Callable[..., Any], *arguments: Any) -> PerBlock:
        return PerBlock(self.blocks.submit(function, *arguments))

    def reduced(self, function: Callable[..., Any], combine: Callable[..., Any], *arguments: Any) -> Any:
        return self.blocks.reduce(function, combine, *arguments)

    def by_user(self, take: Callable[[slice], Any]) -> PerBlock:
        spans = pairwise([*self.blocks.bounds[:-1].tolist(), None])
        return PerBlock(self.blocks.cluster.submit_all(shared, [[take(slice(*span))] for span in spans]))

    def share(self, value: Any) -> Future[Any]:
        return self.blocks.cluster.share(value)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        return self.blocks.cluster.submit(function, *arguments)

    def fetch(self, values: Sequence[Future[Any]]) -> list[Any]:
        return self.blocks.cluster.gather(values)

    def residual_sums(self, side: int, other_biases: NDArray[np.float64]) -> NDArray[np.float64]:
        sum_up = Interactions.residual_sums
        if side == 0:
            sums = np.concatenate(self.figures(sum_up, side, self.share(other_biases), self.mean))
        else:
            own = PerBlock(np.split(other_biases, self.blocks.bounds[1:])[:-1])
            (sums,) = self.fetch([self.reduced(sum_up, sum, side, own, self.mean)])
        return self._for_every_id(side, sums)

    def with_features(self, of_users: Any, of_items: Any) -> DistributedInteractions:
        if of_users is None and of_items is None:
            return self
        return self._with_same_rows(
            **add_features(self.ids, self.features, self.counts, (of_users, of_items))
        )

    def with_rarity(self, rarity: float) -> DistributedInteractions:
        return self if rarity == self.rarity else self._with_same_rows(rarity=rarity)

    def without_dislikes(self) -> DistributedInteractions:
        return self.derived(Interactions.without_dislikes) if self._summary.has_dislikes else self

    def derived(self, change: Callable[..., Interactions], *arguments: Any) -> DistributedInteractions:
        if arguments:
            return replace(self, blocks=self.blocks.derived(change, *arguments))
        empty = change(self._without_columns())  # has the flags that the blocks will have
        flags: dict[str, Any] = {name: getattr(empty, name) for name in _FLAGS}
        return replace(self, blocks=self.blocks.derived(_apply, self.share(change)), **flags)

    def only_users(self, users: Rows) -> DistributedInteractions:
        blocks = self.blocks.derived(Interactions.only_users, self._by_block(users))
        return replace(
            self,
            user_ids=IdIndex(self.user_ids.labels.take(users), "user"),
            blocks=replace(blocks, bounds=np.searchsorted(users, blocks.bounds)),
            features=(None, None),
        )

    def __getitem__(self, mask: PerBlock) -> DistributedInteractions:
        return self.derived(Interactions.__getitem__, mask)

    def without(self, mask: PerBlock | None) -> DistributedInteractions:
        return self if mask is None else self.derived(Interactions.without, mask)

    def mask_of_pairs(self, choose: PairChoice) -> PerBlock:
        firsts = totals_before(self._summary.pair_counts[0], self.blocks.bounds)[:-1].tolist()
        return self.kept(Interactions.mask_of_pairs, self.share(choose), PerBlock(firsts))

    def every(self, step: int, only: tuple[int, Rows] | None = None) -> Interactions:
        starts = totals_before(self._summary.counts[0], self.blocks.bounds)[:-1]
        rows = self.derived(_every, PerBlock((-starts % step).tolist()), step)
        if only is not None:
            side, ids = only
            rows = rows.derived(_only, side, self.share(ids) if side else self._by_block(np.sort(ids)))
        return rows.collected()

    def collected(self) -> Interactions:
        return self._without_columns().with_rows_of([Interactions.joined(self.figures(_without_times))])

    def kept_in_model(self) -> Interactions:
        return replace(self._without_columns().with_rows_of([self._summary.no_rows]), timeline=self.timeline)

    def lay_out(
        self,
        options: Mapping[str, object],
        left_out: PerBlock | None,
        features: Sequence[FeatureColumns | None],
    ) -> LaidOut:
        assert not self.rarity, "`lay_out_picks` gives the blocks the weights of the items"
        return distributed_dataset(self.without(left_out).blocks, options, features)

    @cached_property
    def _summary(self) -> Summary:
        summary: Summary = self.fetch([self.reduced(summarise, combine_summaries)])[0]
        return summary

    def _by_block(self, users: Rows) -> PerBlock:
        """Shares out sorted users among the blocks, each of which numbers its users from 0."""
        bounds = self.blocks.bounds
        parts = np.split(users, np.searchsorted(users, bounds[1:]))[:-1]
        return PerBlock(part - first for part, first in zip(parts, bounds[:-1], strict=True))

    def _for_every_id(self, side: int, figures: NDArray[Any]) -> NDArray[Any]:
        missing = self.shape[side] - len(figures)
        return np.pad(figures, (0, missing)) if missing else figures

    def _with_same_rows(self, **changes: Any) -> DistributedInteractions:
        changed = replace(self, **changes)
        vars(changed)["_summary"] = self._summary
        return changed

    def _without_columns(self) -> Interactions:
        rows, values = np.empty(0, np.int32), np.empty(0, np.float32)
        flags = {name: getattr(self, name) for name in _FLAGS}
        return Interactions(*self.ids, rows, rows, values, features=self.features, **flags)


def _apply(block: Interactions, function: Callable[[Interactions], Any]) -> Any:
    return function(block)


def _every(block: Interactions, skipped: int, step: int) -> Interactions:
    return block[skipped::step]


def _only(block: Interactions, side: int, ids: Rows) -> Interactions:
    return block.every(1, only=(side, ids))


def _without_times(block: Interactions) -> Interactions:
    return replace(block, timeline=None)


def _moments(block: Interactions, skipped: int, step: int) -> NDArray[np.float64]:
    assert block.timeline is not None
    return block.timeline.moments[skipped::step].copy()
