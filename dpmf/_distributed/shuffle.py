"""From coded partitions to blocks of users, by a shuffle of plain arrays."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from distributed import Future
from numpy.typing import NDArray

from dpmf._data.ids import UNKNOWN, IdColumn, IdIndex, Labels, row_numbers_as_ids
from dpmf._data.interactions import Interactions, Kind, ones
from dpmf._distributed.blocks import Blocks
from dpmf._distributed.cluster import Cluster
from dpmf._distributed.graph import Output, Step
from dpmf._distributed.partitions import ROLES, CodedPartition, whole_column

Piece = list[NDArray[Any]]  # the users, the items and any numbers that one group has for one block

_FEWEST_GROUPS = 16
_CHANGED = "the frame gave other rows when Dask computed it again: write it to files, and train on those"


@dataclass(frozen=True)
class Block(Interactions):
    """Interactions whose size Dask can measure, and which it can spill to disk and send."""

    def __sizeof__(self) -> int:
        return sum(column.nbytes for column in self._own_columns().values())

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle would write out the ones of events, and whatever has been cached."""
        given = {field.name: getattr(self, field.name) for field in fields(self)}
        return _unpickled_block, (given | {"values": None} if self.are_events else given,)


class Numbering(NamedTuple):
    """The ids of one side: a frame's own, with their `rows`, or else a model's, which may lack some."""

    labels: Labels
    rows: NDArray[np.int32] | None = None

    def look_up(self, role: str) -> Callable[[Labels], NDArray[np.int32]]:
        """Finds ids by value, since a partition that is computed again may order its rows differently."""
        index = IdIndex(self.labels, role)

        def rows_of(distinct: Labels) -> NDArray[np.int32]:
            if self.rows is None:
                return index.rows(whole_column(distinct, role)).astype(np.int32)
            places = index.rows(IdColumn(distinct, np.arange(len(distinct))))
            if places.min() == UNKNOWN:
                raise ValueError(_CHANGED)
            return self.rows[places]

        return rows_of


def shuffled(
    cluster: Cluster,
    partitions: Sequence[Future[Any]],
    lengths: Sequence[int],
    numberings: Sequence[Numbering],
    bounds: NDArray[np.int64],
    items: int,
    kind: Kind,
) -> Blocks:
    """Rows keep their order on the way, so that a pair's weights add up as they do on one machine."""
    shared = [cluster.share(numbering) for numbering in numberings]
    groups = _groups(lengths, max(len(bounds) - 1, _FEWEST_GROUPS))
    splits = [
        Step(_split, ([partitions[at] for at in group], [lengths[at] for at in group], shared, bounds, kind))
        for group in groups
    ]
    joins = [
        Step(_join, ([Output(at, block) for at in range(len(splits))], (users, items), kind), home=block)
        for block, users in enumerate(np.diff(bounds).tolist())
    ]
    steps = splits + joins
    return Blocks(cluster, cluster.graph(steps, range(len(splits), len(steps))), bounds)


def _groups(lengths: Sequence[int], most: int) -> list[list[int]]:
    """Runs of partitions with about as many rows each, and without the empty ones."""
    filled = np.flatnonzero(lengths)
    if len(filled) <= most:
        return [[at] for at in filled.tolist()]
    ends = np.cumsum(lengths)[filled]
    groups = (ends - 1) * most // ends[-1]
    return [run.tolist() for run in np.split(filled, np.flatnonzero(np.diff(groups)) + 1)]


def _split(
    partitions: Sequence[CodedPartition],
    lengths: Sequence[int],
    numberings: Sequence[Numbering],
    bounds: NDArray[np.int64],
    kind: Kind,
) -> list[Piece]:
    look_ups = [numbering.look_up(role) for numbering, role in zip(numberings, ROLES, strict=True)]
    cuts = []
    for partition, length in zip(partitions, lengths, strict=True):
        if not partition.codes or len(partition.codes[0]) != length:
            raise ValueError(_CHANGED)
        users, items = (look_up(ids) for look_up, ids in zip(look_ups, partition.census.ids, strict=True))
        cuts.append(_cut(partition, users, items, bounds, has_numbers=kind != "events"))
    return [_end_to_end(pieces) for pieces in zip(*cuts, strict=True)]


def _cut(
    partition: CodedPartition,
    users: NDArray[np.int32],
    items: NDArray[np.int32],
    bounds: NDArray[np.int64],
    *,
    has_numbers: bool,
) -> list[Piece]:
    """`users` and `items` are the rows of the partition's distinct ids."""
    user_codes, item_codes = partition.codes
    # Blocks count from 1, which leaves 0 for rows with an unknown id. NumPy sorts such narrow keys by radix.
    block_of_user = np.searchsorted(bounds, users, side="right").astype(np.min_scalar_type(len(bounds)))
    blocks = block_of_user.take(user_codes)
    if items.min() == UNKNOWN:
        blocks[(items == UNKNOWN)[item_codes]] = 0
    order = np.argsort(blocks, kind="stable")
    starts = np.searchsorted(blocks.take(order), np.arange(1, len(bounds) + 1, dtype=blocks.dtype))
    users = (users - np.append(0, bounds)[block_of_user]).astype(np.int32)
    numbers = [partition.numbers] if has_numbers and partition.numbers is not None else []
    return [
        [users.take(user_codes.take(own)), items.take(item_codes.take(own)), *(n.take(own) for n in numbers)]
        for own in (order[start:end] for start, end in pairwise(starts))
    ]


def _end_to_end(pieces: Sequence[Piece]) -> Piece:
    return pieces[0] if len(pieces) == 1 else [np.concatenate(parts) for parts in zip(*pieces, strict=True)]


def _join(pieces: Sequence[Piece], shape: tuple[int, int], kind: Kind) -> Interactions:
    users, items, *rest = _end_to_end(pieces or [[np.empty(0, np.int32)] * 2])
    return Block.of_kind(kind, row_numbers_as_ids(shape), users, items, rest[0] if rest else None)


def _unpickled_block(given: dict[str, Any]) -> Block:
    return Block(**given | {"values": ones(len(given["users"]))} if given["are_events"] else given)
