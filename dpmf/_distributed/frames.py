"""Runs tasks on the partitions of a Dask frame, and brings back no more than a sample of its rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import dask.config
import numpy as np
import pandas as pd
from dask.delayed import delayed
from distributed import Future

from dpmf._data.content import sample_rows
from dpmf._data.frame_columns import Sampler, frame_schema
from dpmf._data.tables import id_levels, with_levels
from dpmf._distributed.cluster import Cluster

_MERGED_AT_ONCE = 8


def header_of(frame: Any) -> pd.DataFrame:
    """The frame's columns and their types, with no rows."""
    header: pd.DataFrame = frame._meta
    return header


def with_ids_in_columns(frame: Any, index_repeats: Callable[[], bool]) -> Any:
    levels = id_levels(header_of(frame), index_repeats)
    if not levels:
        return frame
    header = with_levels(header_of(frame), levels)
    return frame.map_partitions(
        with_levels, levels, meta=header, enforce_metadata=False, clear_divisions=True
    )


def has_repeats_in_index(cluster: Cluster, frame: Any) -> bool:
    labels = frame.map_partitions(_index_as_columns, meta=_index_as_columns(header_of(frame)))
    sizes = [part.shape[0] for part in (labels, labels.drop_duplicates())]
    rows, distinct = cluster.gather(computed(cluster, sizes))
    return bool(distinct < rows)


def only_columns(frame: Any, positions: Sequence[int]) -> Any:
    """Selects by name where that is possible, since Dask then reads no other columns from the files."""
    header = header_of(frame)
    if header.columns.is_unique:
        return frame[[header.columns[at] for at in positions]]
    return frame.map_partitions(_take_columns, positions, meta=_take_columns(header, positions))


def partitions_of(frame: Any) -> list[Any]:
    # Tuning joins small partitions, so that the number in an error would not be the caller's.
    with dask.config.set({"optimization.tune.active": False}):
        return list(frame.to_delayed())


def later(function: Callable[..., Any], *arguments: Any) -> Any:
    """A task under a key of its own, which may take partitions and the results of other such tasks."""
    return delayed(function, pure=False)(*arguments)


def merged_in_a_tree(merge: Callable[[Any], Any], results: list[Any]) -> Any:
    while len(results) > 1:
        starts = range(0, len(results), _MERGED_AT_ONCE)
        results = [later(merge, results[at : at + _MERGED_AT_ONCE]) for at in starts]
    return results[0]


def computed(cluster: Cluster, tasks: Sequence[Any]) -> list[Future[Any]]:
    return cluster.track(lambda: cluster.client.compute(list(tasks)))


def sampler(cluster: Cluster, frame: Any, *, drops_guests: bool) -> Sampler:
    """Its first call samples all the columns beside the ids, since each pass may parse the files again."""
    ids = frame_schema(header_of(frame), ids_only=True)
    others = [index for index in range(len(ids.names)) if index not in (ids.user, ids.item)]
    user = ids.user if drops_guests and ids.has_named_user else None
    sample = cache(lambda: sample_of(cluster, frame, others, user))
    return lambda column: sample()[column]


def sample_of(cluster: Cluster, frame: Any, columns: Sequence[int], user: int | None) -> dict[int, Any]:
    """For each column, the cells that one machine would judge it by. Rows without a `user` do not count."""
    frame = only_columns(frame, [*columns] if user is None else [user, *columns])
    partitions, drops_guests = partitions_of(frame), user is not None
    if drops_guests:
        partitions = [later(_without_guests, partition) for partition in partitions]
    lengths = cluster.gather(computed(cluster, [later(len, part) for part in partitions]))
    starts, rows = np.cumsum([0, *lengths]), sample_rows(sum(lengths))
    tasks = [
        later(pd.DataFrame.take, partition, own - start)
        for partition, start, own in zip(
            partitions, starts, np.split(rows, np.searchsorted(rows, starts[1:])), strict=False
        )
        if len(own)
    ]
    taken = pd.concat(cluster.gather(computed(cluster, tasks)) or [header_of(frame)], ignore_index=True)
    return {column: taken.iloc[:, place] for place, column in enumerate(columns, start=drops_guests)}


def _without_guests(partition: pd.DataFrame) -> pd.DataFrame:
    return partition[partition.iloc[:, 0].notna().to_numpy()]


def _take_columns(partition: pd.DataFrame, positions: Sequence[int]) -> pd.DataFrame:
    return partition.iloc[:, list(positions)]


def _index_as_columns(partition: pd.DataFrame) -> pd.DataFrame:
    index = partition.index
    return pd.DataFrame({f"level {at}": index.get_level_values(at) for at in range(index.nlevels)})
