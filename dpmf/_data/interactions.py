"""Who did what: the one form that ratings and events have between the input and the native library."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from dpmf._data.amounts import log_scale_counts
from dpmf._data.caching import cached_property
from dpmf._data.features import Features, merge_features
from dpmf._data.ids import IdIndex, Rows, row_numbers_as_ids
from dpmf._data.repeats import LARGEST, Columns, find_repeats, for_each_row, merge_repeats, sort_repeats
from dpmf._data.timeline import Timeline
from dpmf._native import Dataset, FeatureColumns, SparseRows, order_pairs, positions_in
from dpmf._native.arrays import take

# What the numbers become. A pair's weights add up, and as amounts a row with no number counts 1.
Kind = Literal["ratings", "weights", "amounts", "events"]
PairChoice = Callable[[int, int], NDArray[np.bool_]]  # flags for the distinct pairs from a start to an end

_COLUMNS = ("users", "items", "values", "weights")
_CHUNK = 1 << 16


@dataclass(frozen=True)
class Interactions:
    """Columns of one length, sorted by user, item and value. `users` and `items` are rows of the id maps.

    Each rating of a pair counts, as in `mf-train`. An event has the value 1, and is there once, with the
    sum of its weights. A weight below 0 is a dislike.
    """

    user_ids: IdIndex
    item_ids: IdIndex
    users: NDArray[np.int32]
    items: NDArray[np.int32]
    values: NDArray[np.float32]
    are_events: bool
    weights: NDArray[np.float32] | None = None
    are_amounts: bool = False  # whether the weights are such as play counts, too uneven to train on
    rarity: float = 0.0  # an event also weighs its item's number of users to the power of minus this
    features: tuple[Features | None, Features | None] = (None, None)  # of the users, and of the items
    timeline: Timeline | None = None  # a mask or a slice of the rows leaves it as it is

    @classmethod
    def of(
        cls,
        ids: tuple[IdIndex, IdIndex],
        users: NDArray[Any],
        items: NDArray[Any],
        values: NDArray[Any] | None = None,
        *,
        weights: NDArray[np.float32] | None = None,
        are_amounts: bool = False,
    ) -> Interactions:
        """From rows in any order. With no values they are events."""
        given = cls(
            *ids,
            users.astype(np.int32, copy=False),
            items.astype(np.int32, copy=False),
            ones(len(users)) if values is None else values.astype(np.float32, copy=False),
            values is None,
            weights,
            are_amounts,
        )
        columns = given._sorted_columns()
        repeats = find_repeats(columns["users"], columns["items"])
        if repeats.any():
            (merge_repeats if given.are_events else sort_repeats)(columns, repeats)
        return given._with_columns(columns)

    @classmethod
    def of_kind(
        cls,
        kind: Kind,
        ids: tuple[IdIndex, IdIndex],
        users: NDArray[Any],
        items: NDArray[Any],
        numbers: NDArray[np.float32] | None,
    ) -> Interactions:
        if kind == "ratings":
            return cls.of(ids, users, items, numbers)
        if numbers is None and kind == "amounts":
            numbers = np.ones(len(users), np.float32)
        elif numbers is not None and not numbers.all():  # someone who had none of an item has not seen it
            users, items, numbers = (column[numbers != 0] for column in (users, items, numbers))
        return cls.of(ids, users, items, weights=numbers, are_amounts=kind == "amounts")

    @classmethod
    def of_rows(
        cls,
        shape: tuple[int, int],
        users: NDArray[Any],
        items: NDArray[Any],
        values: NDArray[Any] | None = None,
    ) -> Interactions:
        return cls.of(row_numbers_as_ids(shape), users, items, values)

    def __len__(self) -> int:
        return len(self.values)

    def __sizeof__(self) -> int:
        """By which Dask decides what to spill to disk."""
        events = () if (log := self.timeline) is None else (log.users, log.items, log.times)
        return sum(column.nbytes for column in (*self._own_columns().values(), *events))

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle would write out the ones of events, and whatever has been cached."""
        given = {field.name: getattr(self, field.name) for field in fields(self)}
        return _unpickled, (type(self), given | {"values": None} if self.are_events else given)

    def __getitem__(self, mask: NDArray[Any] | slice) -> Interactions:
        return self._map(lambda _, column: column[mask])

    def chunks(self) -> Iterator[slice]:
        """Pieces to work through in turn, so that no temporary array is as long as a column."""
        return _chunks(len(self))

    @property
    def ids(self) -> tuple[IdIndex, IdIndex]:
        return self.user_ids, self.item_ids

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.user_ids), len(self.item_ids)

    @property
    def columns(self) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.float32]]:
        return self.users, self.items, self.training_values

    @cached_property
    def training_values(self) -> NDArray[np.float32]:
        """What a solver takes for each pair: its rating, or its weight."""
        if not self.are_events:
            return self.values
        return self.event_weights(self.item_weights if self.rarity else None)

    def event_weights(self, item_weights: NDArray[np.float32] | None) -> NDArray[np.float32]:
        """The caller gives the items' weights, since a block of some users' events cannot count them."""
        weights = self.values if self.weights is None else self.weights
        if self.are_amounts:
            weights = log_scale_counts(weights, self.user_counts)
        return weights if item_weights is None else weights * item_weights[self.items]

    @cached_property
    def item_weights(self) -> NDArray[np.float32]:
        return rarity_weights(self.item_counts, self.rarity)

    def with_rarity(self, rarity: float) -> Interactions:
        return self if rarity == self.rarity else replace(self, rarity=rarity)

    @property
    def largest_weight(self) -> float:
        """The largest absolute weight, or 0 where there are no weights."""
        return 0.0 if self.weights is None else float(abs(self.weights).max(initial=0))

    @property
    def pairs(self) -> NDArray[np.int64]:
        return pair_keys(self.users, self.items)

    def has_pairs(self, users: NDArray[Any], items: NDArray[Any]) -> NDArray[np.bool_]:
        own, keys = np.append(self.pairs, np.iinfo(np.int64).max), pair_keys(users, items)
        return np.asarray(own[own.searchsorted(keys)] == keys)

    @cached_property
    def picked(self) -> SparseRows:
        """Each user's distinct items, without those of a weight of 0 or below."""
        rows = self.without_dislikes()
        items = rows.items if rows.pair_counts[0].sum() == len(rows) else rows.items[~rows.repeats()]
        return SparseRows.of(rows.pair_counts[0], items, None, self.shape[1])

    @cached_property
    def picked_by(self) -> SparseRows:
        """The same pairs by item."""
        return self.picked.transposed()

    @cached_property
    def positions_by_item(self) -> SparseRows:
        return SparseRows.of(self.user_counts, self.items, None, self.shape[1]).entries_by_column()

    @property
    def has_dislikes(self) -> bool:
        """Whether any weight is 0 or below."""
        return self.weights is not None and not self.weights.min(initial=1) > 0

    def without_dislikes(self) -> Interactions:
        """The events with a weight above 0, or all where there are no weights."""
        return self[self.weights > 0] if self.weights is not None and self.has_dislikes else self

    def without_weights(self) -> Interactions:
        return replace(self, weights=None, are_amounts=False)

    def repeats(self) -> NDArray[np.bool_]:
        """Whether each row has the user and the item of the one before it."""
        return find_repeats(self.users, self.items)

    def superseded(self) -> NDArray[np.bool_]:
        """Whether each row is followed by one of the same pair, whose rating is then at least as high."""
        return np.roll(self.repeats(), -1)

    def one_row_a_pair(self) -> Interactions:
        """The item's number picks it, since a mean or a median is easier to predict than a rating."""
        firsts = np.flatnonzero(~self.repeats())
        if len(firsts) == len(self):
            return self
        return self[firsts + self.items[firsts] % np.diff(firsts, append=len(self))]

    @cached_property
    def mean(self) -> np.float64:
        return np.float64(self.values.mean(dtype=np.float64))

    @cached_property
    def variance(self) -> float:
        return self.squares_around(self.mean) / len(self)

    def squares_around(self, mean: np.float64) -> float:
        squares = (np.square(self.values[chunk].astype(np.float64) - mean).sum() for chunk in self.chunks())
        return float(sum(squares))

    def residual_sums(
        self, side: int, other_biases: NDArray[np.float64], mean: np.float64 | None = None
    ) -> NDArray[np.float64]:
        """For each id of this side, the sum of its ratings less the mean and their partners' biases."""
        sums, mean = np.zeros(self.shape[side]), self.mean if mean is None else mean
        for chunk in self.chunks():
            residuals = self.values[chunk] - mean - other_biases.take(self.sides[1 - side][chunk])
            np.add.at(sums, self.sides[side][chunk], residuals)
        return sums

    @cached_property
    def limits(self) -> tuple[float, float]:
        """The lowest and the highest rating, as they were written: 0.1 and not 0.10000000149."""
        return float(str(self.values.min())), float(str(self.values.max()))

    @cached_property
    def user_counts(self) -> Rows:
        return np.diff(np.searchsorted(self.users, np.arange(self.shape[0] + 1, dtype=np.int32)))

    @cached_property
    def item_counts(self) -> Rows:
        counts = np.zeros(self.shape[1], dtype=np.intp)
        np.add.at(counts, self.items, 1)  # bincount would copy the column at twice the width
        return counts

    @property
    def sides(self) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        return self.users, self.items

    @property
    def counts(self) -> tuple[Rows, Rows]:
        return self.user_counts, self.item_counts

    @cached_property
    def pair_counts(self) -> tuple[Rows, Rows]:
        """As `counts`, but a pair with several ratings counts once."""
        if self.are_events or not (repeats := self.repeats()).any():
            return self.counts
        counts = self.user_counts.copy(), self.item_counts.copy()
        for of_side, column in zip(counts, self.sides, strict=True):
            np.subtract.at(of_side, column[repeats], 1)
        return counts

    @property
    def users_of_items(self) -> Rows:
        """Each item's distinct users, those who dislike it too."""
        return self.item_counts if self.are_events else self.pair_counts[1]

    def with_features(self, of_users: Any, of_items: Any) -> Interactions:
        """Takes in the caller's frames of features. An id that only they have gets a row after the others."""
        if of_users is None and of_items is None:
            return self
        return replace(self, **add_features(self.ids, self.features, self.counts, (of_users, of_items)))

    def only_users(self, users: Rows) -> Interactions:
        """The rows of these users, given in rising order and numbered anew from 0, without features."""
        return replace(
            self[self._is_of(users)],
            user_ids=IdIndex(self.user_ids.labels.take(users), "user"),
            users=np.repeat(np.arange(len(users), dtype=np.int32), self.user_counts[users]),
            features=(None, None),
            timeline=None if self.timeline is None else self.timeline.only_users(users),
        )

    def of_users_in(self, span: slice) -> Interactions:
        """The rows of consecutive users, numbered anew from 0. Both id maps are ranges, with no features."""
        first, end, _ = span.indices(self.shape[0])
        own = self[slice(*self.users.searchsorted(np.array([first, end], np.int32)))]
        users, items = row_numbers_as_ids((end - first, self.shape[1]))
        log = None if self.timeline is None else self.timeline.of_users_in(first, end)
        numbers = own.users - np.int32(first)
        return replace(
            own, user_ids=users, item_ids=items, users=numbers, features=(None, None), timeline=log
        )

    @staticmethod
    def joined(parts: Sequence[Interactions]) -> Interactions:
        """The inverse of `of_users_in`."""
        *firsts, end = np.cumsum([0, *(part.shape[0] for part in parts)], dtype=np.int32)
        pairs = list(zip(parts, firsts, strict=True))
        rows = parts[0].with_rows_of([replace(part, users=part.users + first) for part, first in pairs])
        logs = [(part.timeline, first) for part, first in pairs if part.timeline is not None]
        users = row_numbers_as_ids((end, 0))[0]
        return replace(rows, user_ids=users, timeline=Timeline.joined(logs) if logs else None)

    def _is_of(self, users: Rows) -> NDArray[np.bool_]:
        return np.repeat(np.isin(np.arange(self.shape[0]), users, kind="table"), self.user_counts)

    def mask_of_pairs(self, choose: PairChoice, first: int = 0) -> NDArray[np.bool_]:
        """Flags every row of the chosen pairs. `choose` sees the pairs numbered from `first`."""
        chosen = choose(first, first + int(self.pair_counts[0].sum()))
        return chosen if len(chosen) == len(self) else for_each_row(chosen, self.repeats())

    def mask_of_superseded(self, also: NDArray[np.bool_] | None) -> NDArray[np.bool_]:
        mask = self.superseded()
        return mask if also is None else np.logical_or(mask, also, out=mask)

    def without(self, mask: NDArray[np.bool_] | None) -> Interactions:
        return self if mask is None else self[~mask]

    def derived(self, change: Callable[..., Interactions], *arguments: Any) -> Interactions:
        """The changed rows, which a cluster makes block by block. The change has to keep the id maps.

        With arguments it also has to keep the kind of the rows.
        """
        return change(self, *arguments)

    def kept(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """The function's value for each block of users, kept with the rows. Here they are one block."""
        return function(self, *arguments)

    def figures(self, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        """The same values in this process, in the users' order."""
        return [function(self, *arguments)]

    def by_user(self, take: Callable[[slice], Any]) -> Any:
        """Gives each block what `take` makes of its users. The last block's have no end."""
        return take(slice(0, None))

    def share(self, value: Any) -> Any:
        """Gives all blocks the same value."""
        return value

    def threads_for_block(self, threads: int | None) -> int | None:
        return threads

    @property
    def sampled_moments(self) -> NDArray[np.float64]:
        assert self.timeline is not None
        return self.timeline.sample

    def every(self, step: int, only: tuple[int, Rows] | None = None) -> Interactions:
        """Every so many rows from the first. Given a side and some of its ids, only theirs among those."""
        rows = self[::step]
        if only is None:
            return rows
        side, ids = only
        return rows[np.isin(rows.sides[side], ids, kind="table")]

    def collected(self) -> Interactions:
        """All rows in this process. It is for a part of the data, such as a hold-out."""
        return self

    def kept_in_model(self) -> Interactions:
        """From a cluster, a model gets the id maps and the features, but no rows."""
        return self

    def lay_out(
        self,
        options: Mapping[str, object],
        left_out: NDArray[np.bool_] | None,
        features: Sequence[FeatureColumns | None],
    ) -> Dataset:
        return Dataset(self.columns, options, left_out, features)

    def with_rows_of(self, parts: Sequence[Interactions]) -> Interactions:
        """The rows of the parts, end to end, with these id maps and features."""
        names = parts[0]._own_columns()
        return self._with_columns({name: np.concatenate([getattr(p, name) for p in parts]) for name in names})

    def updated(self, newer: Interactions) -> Interactions:
        """With `newer`, whose id maps extend these. A shared pair takes the newer rating, or both weights."""
        old, new, keys, new_keys = self._own_columns(), newer._own_columns(), self.pairs, newer.pairs
        begins, ends = keys.searchsorted(new_keys), keys.searchsorted(new_keys, "right")
        is_shared = begins < ends
        if not self.are_events and old.keys() != new.keys():
            raise ValueError("the new interactions must have weights just where the old ones do")
        if self.are_events and "weights" in old.keys() | new.keys():
            old.setdefault("weights", self.values)
            sums = new.get("weights", newer.values).astype(np.float64)
            sums[is_shared] += old["weights"][begins[is_shared]]
            new["weights"] = sums.clip(-LARGEST, LARGEST).astype(np.float32)
        replaced = np.unique(positions_in(begins, ends - begins))
        places = begins - replaced.searchsorted(begins)
        columns = {name: _spliced(old[name], replaced, places, new[name]) for name in new}
        timeline = newer.timeline
        if self.timeline is not None and timeline is not None:
            timeline = self.timeline.extended(timeline)
        return replace(
            newer._with_columns(columns),
            are_amounts=self.are_amounts,
            features=self.features,
            timeline=timeline,
        )

    def _map(self, change: Callable[[str, NDArray[Any]], NDArray[Any]]) -> Interactions:
        return self._with_columns(
            {name: change(name, column) for name, column in self._own_columns().items()}
        )

    def _own_columns(self) -> Columns:
        """The columns that take memory, which the constant values of events do not."""
        names = (name for name in _COLUMNS if not (self.are_events and name == "values"))
        return {name: column for name in names if (column := getattr(self, name)) is not None}

    def _with_columns(self, columns: Columns) -> Interactions:
        changed: dict[str, Any] = dict(columns)
        if self.are_events:
            changed["values"] = ones(len(columns["users"]))
        return replace(self, **changed)

    def _sorted_columns(self) -> Columns:
        order = order_pairs(self.users, self.items)
        return {name: take(column, order) for name, column in self._own_columns().items()}


def ones(length: int) -> NDArray[np.float32]:
    """The values of events, which take no memory."""
    return np.broadcast_to(np.float32(1), length)


def rarity_weights(item_counts: Rows, rarity: float) -> NDArray[np.float32]:
    """Each item's count to the power of `-rarity`, scaled so that the mean over the events is 1.

    That lets a rare item say more about its user than a popular one.
    """
    weights = item_counts.clip(min=1) ** -float(rarity)
    return np.asarray(
        weights * max(int(item_counts.sum()), 1) / ((weights * item_counts).sum() or 1), np.float32
    )


def add_features(
    ids: Sequence[IdIndex], features: Sequence[Features | None], counts: Sequence[Rows], frames: Sequence[Any]
) -> dict[str, Any]:
    """The fields that change with these frames of features. Each argument has an entry for each side."""
    ids, features = list(ids), list(features)
    for side, frame in enumerate(frames):
        if frame is not None:
            features[side], ids[side], _ = merge_features(features[side], frame, ids[side], counts[side])
    return {"user_ids": ids[0], "item_ids": ids[1], "features": tuple(features)}


def pair_keys(users: NDArray[Any], items: NDArray[Any]) -> NDArray[np.int64]:
    """One number for each (user, item), in their order."""
    keys = users.astype(np.int64)
    keys <<= 32
    keys += items
    return keys


def pair_hashes(users: NDArray[Any], items: NDArray[Any]) -> NDArray[np.uint64]:
    """Stored models rely on these, so they may not change."""
    hashes = pair_keys(users, items).view(np.uint64)
    for multiplier in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9):
        hashes = (hashes ^ hashes >> np.uint64(31)) * np.uint64(multiplier)
    return hashes


def _unpickled(kind: type[Interactions], given: dict[str, Any]) -> Interactions:
    return kind(**given | {"values": ones(len(given["users"]))} if given["are_events"] else given)


def _spliced(column: NDArray[Any], removed: Rows, places: Rows, new: NDArray[Any]) -> NDArray[Any]:
    return np.insert(np.delete(column, removed) if len(removed) else column, places, new)


def _chunks(length: int) -> Iterator[slice]:
    return (slice(start, start + _CHUNK) for start in range(0, length, _CHUNK))
