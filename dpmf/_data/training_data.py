"""What training asks of its data. `Interactions` answers in this process, and a cluster block by block."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dpmf._data.features import Features
from dpmf._data.ids import IdIndex, Rows
from dpmf._data.interactions import Interactions, PairChoice
from dpmf._data.timeline import Timeline
from dpmf._native import Epoch, FactorModel, FeatureColumns, Trainer

# A value that stays where the rows are, perhaps in a part for each block of users. Pass it back as an
# argument to the data that made it, or to data with the same blocks.
Kept: TypeAlias = Any
Mask: TypeAlias = Kept  # a flag for each row


class HeldFactors(Protocol):
    """Factors that stay on a cluster's workers. Ids are asked for in rising order."""

    @property
    def collected(self) -> FactorModel: ...
    def rows_by_block(self, users: Rows, items: Rows) -> Kept:
        """For each block, a FactorModel of those of the users who are its own, and of the items."""

    def rows_together(self, users: Rows, items: Rows) -> Kept:
        """One FactorModel."""


class HeldTrainer(Protocol):
    def step(self) -> Epoch: ...
    def snapshot(self) -> HeldFactors: ...


class LaidOut(AbstractContextManager["LaidOut", None], Protocol):
    """A native Dataset, or what stands in for one."""

    def trainer(
        self, options: Mapping[str, object]
    ) -> AbstractContextManager[Trainer | HeldTrainer, None]: ...


class TrainingData(Protocol):
    """`Interactions` documents the members.

    A function that is passed in may be given only some users' rows, in another process and with the users
    numbered anew. So it has to be picklable and pure, and treat each user apart from the others.
    """

    @property
    def are_events(self) -> bool: ...
    @property
    def are_amounts(self) -> bool: ...
    @property
    def rarity(self) -> float: ...
    @property
    def features(self) -> tuple[Features | None, Features | None]: ...
    @property
    def ids(self) -> tuple[IdIndex, IdIndex]: ...
    @property
    def shape(self) -> tuple[int, int]: ...

    # Figures, which are no larger than the id maps.
    def __len__(self) -> int: ...
    @property
    def counts(self) -> tuple[Rows, Rows]: ...
    @property
    def pair_counts(self) -> tuple[Rows, Rows]: ...
    @property
    def limits(self) -> tuple[float, float]: ...
    @property
    def mean(self) -> np.float64: ...
    @property
    def variance(self) -> float: ...
    @property
    def largest_weight(self) -> float: ...
    @property
    def timeline(self) -> Timeline | None: ...  # a cluster's has the marks of the clock, and no events
    @property
    def sampled_moments(self) -> NDArray[np.float64]: ...
    def figures(self, function: Callable[..., Any], *arguments: Kept) -> list[Any]: ...
    def threads_for_block(self, threads: int | None) -> int | None: ...
    def residual_sums(self, side: int, other_biases: NDArray[np.float64]) -> NDArray[np.float64]: ...

    # Other data, which stays where this is.
    def with_features(self, of_users: Any, of_items: Any) -> TrainingData: ...
    def with_rarity(self, rarity: float) -> TrainingData: ...
    def without_dislikes(self) -> TrainingData: ...
    def derived(self, change: Callable[..., Interactions], *arguments: Kept) -> TrainingData: ...
    def only_users(self, users: Rows) -> TrainingData: ...
    def __getitem__(self, mask: Mask) -> TrainingData: ...
    def without(self, mask: Mask | None) -> TrainingData: ...

    def mask_of_pairs(self, choose: PairChoice) -> Mask: ...
    def kept(self, function: Callable[..., Any], *arguments: Kept) -> Kept: ...
    def by_user(self, take: Callable[[slice], Any]) -> Kept: ...
    def share(self, value: Any) -> Kept: ...

    # Rows in this process.
    def every(self, step: int, only: tuple[int, Rows] | None = None) -> Interactions: ...
    def collected(self) -> Interactions: ...
    def kept_in_model(self) -> Interactions: ...

    def lay_out(
        self, options: Mapping[str, object], left_out: Mask | None, features: Sequence[FeatureColumns | None]
    ) -> LaidOut: ...


class ClusterData(TrainingData, Protocol):
    """What only a cluster's data is asked, since one machine can do the same work in one piece."""

    @property
    def block_count(self) -> int: ...
    @property
    def threads_of_worker(self) -> int: ...
    def reduced(
        self, function: Callable[..., Any], combine: Callable[[list[Any]], Any], *arguments: Kept
    ) -> Kept:
        """The blocks' results, combined in their order into one value."""

    def submit(self, function: Callable[..., Any], *arguments: Kept) -> Kept:
        """One task, for values that are in one part."""

    def fetch(self, values: Sequence[Kept]) -> list[Any]: ...


def sample_rows(data: TrainingData, fewest: int) -> Interactions:
    """Evenly spaced rows, fewer than twice `fewest`. Sampling such a sample again changes nothing."""
    return data.every(max(1, len(data) // fewest))
