"""A table's files as a Dask frame, which the workers read with the reader of `read_ratings`.

They read it once for its faults and notes, and again when the frame is used. Kept, it would add to their
memory for the whole job.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import dask
import dask.dataframe as dd
from distributed import get_worker

from dpmf._distributed import frames
from dpmf._distributed.cluster import Cluster
from dpmf._reading.api import Reading
from dpmf._reading.groups import Plan, read_group, survey
from dpmf._reading.members import Member
from dpmf._reading.source import Options
from dpmf._reading.time_parts import raise_first


def read_files(
    cluster: Cluster, path: str, options: Options, *, every_row: bool, also: Collection[str] = ()
) -> tuple[Reading, int]:
    """With the number of rows."""
    plan, groups, rows, notes = survey(
        path, options, partial(_on_workers, cluster), every_row=every_row, also=also
    )
    partitions = [frames.later(partial(_rows, group, plan, every_row)) for group in groups]
    header = dd.utils.clear_known_categories(plan.header(every_row=every_row))
    with dask.config.set({"dataframe.convert-string": False}):
        frame = dd.from_delayed(partitions, meta=header, verify_meta=False)
    return Reading(frame, plan.name, plan.description, notes), rows


def _on_workers(cluster: Cluster, function: Callable[..., Any], calls: Sequence[Sequence[Any]]) -> list[Any]:
    return raise_first(cluster.gather(cluster.submit_all(_read_files, [(function, *call) for call in calls])))


def _read_files(function: Callable[..., Any], members: Sequence[Member], *arguments: Any) -> Any:
    try:
        _require_files(members)
        return function(members, *arguments)
    except (ValueError, OSError) as error:
        return error


def _rows(group: Sequence[Member], plan: Plan, every_row: bool) -> Any:
    _require_files(group)
    return read_group(group, plan, every_row=every_row)[0]


def _require_files(members: Sequence[Member]) -> None:
    """Another machine may well have other files by these names."""
    for member in members:
        path = Path(member.label)
        if not path.is_file() or path.stat().st_size != member.size:
            sees = "another file by that name" if path.is_file() else "no such file"
            raise OSError(
                f"{path}: the worker at {get_worker().address} sees {sees}; the client and every worker must "
                "see the same files under the same paths, and they must not change"
            )
