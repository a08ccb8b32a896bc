"""What training asks of interactions, answered by tasks on their blocks."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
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
from dpmf._distributed.blocks import Blocks, totals_before
from dpmf._distributed.dataset import distributed_dataset
from dpmf._native import Dataset, FeatureColumns

_ROWS_AT_ONCE = 4_000_000  # the most rows that the client fetches at once
_FLAGS = ("are_events", "are_amounts", "rarity")


@dataclass(frozen=True)
class DistributedInteractions:
    """`TrainingData` whose tasks run the method of `Interactions` that has the same name.

    The id maps may be longer than the blocks', by the ids that have only features. A mask is a Future for
    each block.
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
        return int(self._starts[-1])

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

    def total(self, of_rows: Callable[[Interactions], float]) -> float:
        return math.fsum(self.blocks.map(_apply, self._share(of_rows)))

    def residual_sums(self, side: int, other_biases: NDArray[np.float64]) -> NDArray[np.float64]:
        sum_up = Interactions.residual_sums
        if side == 0:
            sums = np.concatenate(self.blocks.map(sum_up, side, self._share(other_biases), self.mean))
        else:
            own = np.split(other_biases, self.blocks.bounds[1:])[:-1]
            sums = self.blocks.reduce(sum_up, _add_up, self.mean, each=[[side] * len(own), own])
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

    def derived(self, change: Callable[[Interactions], Interactions]) -> DistributedInteractions:
        empty = change(self._without_columns())  # has the flags that the blocks will have
        flags: dict[str, Any] = {name: getattr(empty, name) for name in _FLAGS}
        return replace(self, blocks=self.blocks.derived(_apply, self._share(change)), **flags)

    def only_users(self, users: Rows) -> DistributedInteractions:
        blocks = self.blocks.derived(Interactions.only_users, each=[self._by_block(users)])
        return replace(
            self,
            user_ids=IdIndex(self.user_ids.labels.take(users), "user"),
            blocks=replace(blocks, bounds=np.searchsorted(users, blocks.bounds)),
            features=(None, None),
        )

    def __getitem__(self, mask: Sequence[Future[Any]]) -> DistributedInteractions:
        return replace(self, blocks=self.blocks.derived(Interactions.__getitem__, each=[mask]))

    def without(self, mask: Sequence[Future[Any]] | None) -> DistributedInteractions:
        if mask is None:
            return self
        return replace(self, blocks=self.blocks.derived(Interactions.without, each=[mask]))

    def mask_of_pairs(self, choose: PairChoice) -> list[Future[Any]]:
        firsts = totals_before(self._summary.pair_counts[0], self.blocks.bounds)[:-1].tolist()
        return self.blocks.submit(
            Interactions.mask_of_pairs, each=[[self._share(choose)] * len(firsts), firsts]
        )

    def mask_of_superseded(self, also: Sequence[Future[Any]] | None) -> list[Future[Any]]:
        if also is None:
            return self.blocks.submit(Interactions.superseded)
        return self.blocks.submit(Interactions.mask_of_superseded, each=[also])

    def mask_for_users(self, mask: Sequence[Future[Any]], users: Rows) -> list[Future[Any]]:
        return self.blocks.submit(Interactions.mask_for_users, each=[mask, self._by_block(users)])

    def every(self, step: int, only: tuple[int, Rows] | None = None) -> Interactions:
        skipped = (-self._starts[:-1] % step).tolist()
        blocks = self.blocks.derived(_every, step, each=[skipped])
        if only is not None:
            side, ids = only
            own = [self._share(ids)] * len(blocks) if side else self._by_block(np.sort(ids))
            blocks = blocks.derived(_only, side, each=[own])
        return self._gathered(blocks)

    def collected(self) -> Interactions:
        return self._gathered(self.blocks)

    def in_pieces(self) -> Iterable[tuple[slice, Interactions]]:
        return self._gathered(self.blocks).in_pieces() if len(self) <= _ROWS_AT_ONCE else _Pieces(self)

    def kept_in_model(self) -> Interactions:
        return self._without_columns().with_rows_of([self._summary.no_rows])

    def lay_out(
        self,
        options: Mapping[str, object],
        left_out: Sequence[Future[Any]] | None,
        features: Sequence[FeatureColumns | None],
    ) -> Dataset:
        assert not self.rarity, "`lay_out_picks` gives the blocks the weights of the items"
        return distributed_dataset(self.without(left_out).blocks, options, features)

    @cached_property
    def _summary(self) -> _Summary:
        summary: _Summary = self.blocks.reduce(_summarise, _combine_summaries)
        return summary

    @cached_property
    def _starts(self) -> NDArray[np.int64]:
        """The number of rows before each block, and then the number of all rows."""
        return totals_before(self._summary.counts[0], self.blocks.bounds)

    def _by_block(self, users: Rows) -> list[Rows]:
        """Shares out sorted users among the blocks, each of which numbers its users from 0."""
        bounds = self.blocks.bounds
        parts = np.split(users, np.searchsorted(users, bounds[1:]))[:-1]
        return [part - first for part, first in zip(parts, bounds[:-1], strict=True)]

    def _for_every_id(self, side: int, figures: NDArray[Any]) -> NDArray[Any]:
        missing = self.shape[side] - len(figures)
        return np.pad(figures, (0, missing)) if missing else figures

    def _share(self, value: Any) -> Future[Any]:
        return self.blocks.cluster.share(value)

    def _with_same_rows(self, **changes: Any) -> DistributedInteractions:
        changed = replace(self, **changes)
        vars(changed)["_summary"] = self._summary
        return changed

    def _without_columns(self) -> Interactions:
        rows, values = np.empty(0, np.int32), np.empty(0, np.float32)
        flags = {name: getattr(self, name) for name in _FLAGS}
        return Interactions(*self.ids, rows, rows, values, features=self.features, **flags)

    def _gathered(self, blocks: Blocks, among: Sequence[int] | None = None) -> Interactions:
        futures = blocks.submit(_numbered_from, each=[blocks.bounds[:-1].tolist()], among=among)
        return self._without_columns().with_rows_of(blocks.cluster.gather(futures))


@dataclass(frozen=True)
class _Pieces:
    """Fetches a few blocks at a time, on every pass."""

    data: DistributedInteractions

    def __iter__(self) -> Iterator[tuple[slice, Interactions]]:
        blocks, starts = self.data.blocks, self.data._starts[:-1]
        firsts = np.unique(starts[starts < len(self.data)] // _ROWS_AT_ONCE, return_index=True)[1].tolist()
        for first, end in pairwise([*firsts, len(blocks)]):
            users = slice(blocks.bounds[first], blocks.bounds[end] if end < len(blocks) else None)
            yield users, self.data._gathered(blocks, range(first, end))


@dataclass(frozen=True)
class _Summary:
    """The statistics of consecutive users' interactions, which one pass gives and which add up."""

    counts: tuple[Rows, Rows]
    pair_counts: tuple[Rows, Rows]
    total: float  # of the values
    limits: tuple[float, float]
    largest_weight: float
    has_dislikes: bool
    no_rows: Interactions  # tells which columns there are


def _summarise(block: Interactions) -> _Summary:
    return _Summary(
        block.counts,
        block.pair_counts,
        float(block.values.sum(dtype=np.float64)),
        block.limits if len(block) else (math.inf, -math.inf),
        block.largest_weight,
        block.has_dislikes,
        block.with_rows_of([block[:0]]),  # a copy, since a view would keep the columns alive
    )


def _combine_summaries(parts: list[_Summary]) -> _Summary:
    counts = _join_counts([part.counts for part in parts])
    has_repeats = any(part.pair_counts[0].sum() < part.counts[0].sum() for part in parts)
    return _Summary(
        counts,
        _join_counts([part.pair_counts for part in parts]) if has_repeats else counts,
        math.fsum(part.total for part in parts),
        (min(part.limits[0] for part in parts), max(part.limits[1] for part in parts)),
        max(part.largest_weight for part in parts),
        any(part.has_dislikes for part in parts),
        parts[0].no_rows,
    )


def _add_up(parts: list[NDArray[Any]]) -> NDArray[Any]:
    return sum(parts[1:], start=parts[0])


def _join_counts(counts: list[tuple[Rows, Rows]]) -> tuple[Rows, Rows]:
    return np.concatenate([users for users, _ in counts]), _add_up([items for _, items in counts])


def _apply(block: Interactions, function: Callable[[Interactions], Any]) -> Any:
    return function(block)


def _every(block: Interactions, skipped: int, step: int) -> Interactions:
    return block[skipped::step]


def _only(block: Interactions, ids: Rows, side: int) -> Interactions:
    return block.every(1, only=(side, ids))


def _numbered_from(block: Interactions, first: int) -> Interactions:
    return replace(block, users=block.users + np.int32(first))
