"""From coded partitions to blocks of users, by a shuffle of plain arrays."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from dpmf._data.ids import UNKNOWN, IdColumn, IdIndex, Labels, row_numbers_as_ids
from dpmf._data.interactions import Interactions
from dpmf._distributed.blocks import Blocks, parts_of
from dpmf._distributed.cluster import Cluster
from dpmf._distributed.graph import Output, Step
from dpmf._reading.histories import Recipe
from dpmf._reading.partitions import ROLES, CodedPartition, whole_column
from dpmf._reading.time_parts import Parts

Piece = dict[str, NDArray[Any]]  # the users, items and any numbers and times that one group has for one block

_FEWEST_GROUPS = 16
_CHANGED = "the frame gave other rows when Dask computed it again: write it to files, and train on those"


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
    parts: Parts,
    numberings: Sequence[Numbering],
    bounds: NDArray[np.int64],
    items: int,
    recipe: Recipe,
    has_numbers: bool,
) -> Blocks:
    """Rows keep their order on the way, so that weights add up and equal times follow as on one machine."""
    shared = [cluster.share(numbering) for numbering in numberings]
    carried = ["numbers"] * has_numbers + ["times"] * (recipe.clock is not None)
    steps = [
        Step(_split, ([[parts.parts[at], parts.lengths[at]] for at in group], shared, bounds, carried))
        for group in _groups(parts.lengths, max(len(bounds) - 1, _FEWEST_GROUPS))
    ]
    splits, parts.parts = range(len(steps)), []  # so that the workers free each partition once it is split
    sizes = np.diff(bounds).tolist()
    steps += [
        Step(_join, ([Output(at, part) for at in splits], block, (users, items), recipe), home=block)
        for block, (users, part) in enumerate(zip(sizes, parts_of(cluster, len(sizes)), strict=True))
    ]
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
    partitions: Sequence[tuple[CodedPartition, int]],
    numberings: Sequence[Numbering],
    bounds: NDArray[np.int64],
    carried: Sequence[str],
) -> list[Piece]:
    look_ups = [numbering.look_up(role) for numbering, role in zip(numberings, ROLES, strict=True)]
    cuts = []
    for partition, length in partitions:
        if not partition.codes or len(partition.codes[0]) != length:
            raise ValueError(_CHANGED)
        users, items = (look_up(ids) for look_up, ids in zip(look_ups, partition.census.ids, strict=True))
        cuts.append(_cut(partition, users, items, bounds, carried))
    return [_end_to_end(pieces) for pieces in zip(*cuts, strict=True)]


def _cut(
    partition: CodedPartition,
    users: NDArray[np.int32],
    items: NDArray[np.int32],
    bounds: NDArray[np.int64],
    carried: Sequence[str],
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
    return [
        {"users": users.take(user_codes.take(own)), "items": items.take(item_codes.take(own))}
        | {name: getattr(partition, name).take(own) for name in carried}
        for own in (order[start:end] for start, end in pairwise(starts))
    ]


def _end_to_end(pieces: Sequence[Piece]) -> Piece:
    if len(pieces) == 1:
        return pieces[0]
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}


def _join(
    parts: Sequence[dict[int, Piece]], block: int, shape: tuple[int, int], recipe: Recipe
) -> Interactions:
    pa.default_memory_pool().release_unused()  # what reading the frame left, which Dask cannot spill
    pieces = [part[block] for part in parts]
    columns = _end_to_end(pieces) if pieces else dict.fromkeys(["users", "items"], np.empty(0, np.int32))
    return recipe.interactions(row_numbers_as_ids(shape), **columns)
