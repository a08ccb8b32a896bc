"""A table's files as a Dask frame, which the workers read with the reader of `read_ratings`.

They read it once for its faults and notes, and again when the frame is used. Kept, it would add to their
memory for the whole job.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import dask
import dask.dataframe as dd
import pandas as pd
from distributed import get_worker

from dpmf._distributed import frames
from dpmf._distributed.cluster import Cluster
from dpmf._messages import Keyword, Message
from dpmf._reading.api import Reading
from dpmf._reading.groups import (
    Findings,
    Plan,
    in_groups,
    list_files,
    make_plan,
    notes_on_all,
    read_group,
)
from dpmf._reading.members import Member
from dpmf._reading.source import Options, Source

_TYPES = {"user": "category", "item": "category", "rating": "float32", "weight": "float32"}


def read_files(cluster: Cluster, path: str, options: Options, *, every_row: bool) -> tuple[Reading, int]:
    """With the number of rows."""
    if options.repeats != "keep":
        cause = "a cluster reads the files apart, so it keeps every repeated pair"
        raise ValueError(Message(f"{cause}: leave out ", Keyword("repeats")))
    source = Source(str(Path(path).expanduser()), replace(options, time_column=False))
    members = list_files(path, source)
    if not members[1:]:
        source.note("one worker has to read all of it, as it is one file; a folder of parts is shared out")
    (plan,) = _on_workers(cluster, make_plan, [(members, source.name, source.options)])
    groups = in_groups(members)
    checks = _on_workers(cluster, _check, [(group, plan, every_row) for group in groups])
    notes, rows = notes_on_all(checks, source.name), sum(check.rows for check in checks)
    if not rows:
        raise ValueError(notes[0]) if notes else source.no_rows()

    roles = [*plan.roles, *["weight"] * bool(options.kind_weights)]
    header = pd.DataFrame({role: pd.Series(dtype=_TYPES[role]) for role in _TYPES if role in roles})
    if every_row:
        header = header[["user", "item"]].astype(object)
    partitions = [
        frames.later(partial(_rows, group, plan, every_row))
        for group, check in zip(groups, checks, strict=True)
        if check.rows
    ]
    with dask.config.set({"dataframe.convert-string": False}):
        frame = dd.from_delayed(partitions, meta=dd.utils.clear_known_categories(header), verify_meta=False)
    return Reading(frame, source.name, plan.description, [*source.notes, *plan.notes, *notes]), rows


def _on_workers(cluster: Cluster, function: Callable[..., Any], calls: Sequence[Sequence[Any]]) -> list[Any]:
    """Runs the calls, each of which starts with its files, and raises the fault of the earliest."""
    results = cluster.gather(cluster.submit_all(_read_files, [(function, *call) for call in calls]))
    for result in results:
        if isinstance(result, Exception):
            raise result
    return results


def _read_files(function: Callable[..., Any], members: Sequence[Member], *arguments: Any) -> Any:
    """A fault is a result. Raised, it would fill the worker's log, and any group's might be first."""
    try:
        _require_files(members)
        return function(members, *arguments)
    except (ValueError, OSError) as error:
        return error


def _check(group: Sequence[Member], plan: Plan, every_row: bool) -> Findings:
    return read_group(group, plan, every_row=every_row)[1]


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
