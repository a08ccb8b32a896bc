"""Every user's list, made and written by the workers, a block of users to a part."""

from __future__ import annotations

import os
from itertools import pairwise
from typing import Any

import pyarrow.parquet as pq

from dpmf._distributed.connection import connected  # first, as it says what to do without Dask

# isort: split
from dpmf._data.containers import is_dask
from dpmf._data.interactions import Interactions
from dpmf._distributed.blocks import Blocks, PerBlock, blocks_of
from dpmf._distributed.cluster import Cluster, threads_for
from dpmf._distributed.ingest import blocks_of_history, blocks_of_pairs
from dpmf._distributed.output_folder import OutputFolder, new_folder
from dpmf._messages import Advice, Keyword, Message
from dpmf._ranking.blend import Purpose
from dpmf._ranking.block_lists import BlockLists, Users
from dpmf._ranking.lent_rows import check_times
from dpmf._ranking.missing_rows import lacking
from dpmf._ranking.model import Model
from dpmf._ranking.rules import Rules
from dpmf._ranking.selections import known_pairs, without_zero_amounts
from dpmf._reading.histories import read_history
from dpmf._settings.warning import warn


def write_lists(
    model: Model,
    path: str | os.PathLike[str],
    seen: Any,
    train: Any,
    n: int,
    exclude_rated: bool,
    rules: Rules | None,
    threads: int | None,
) -> None:
    name, rows = ("train", train) if train is not None and model.tallies else ("seen", seen)
    if rows is None and exclude_rated and model.tallies:
        raise ValueError(lacking("it cannot leave them out by itself", Advice.PASS_SEEN))
    purpose, is_lent = (
        Purpose(has_repeats=not exclude_rated),
        bool(rows is not None and model.tallies and model.blend),
    )
    lists, users_of = BlockLists.of(model, purpose, n, rules, name if is_lent else None)
    with new_folder(path) as folder, connected(threads) as cluster:
        workers = cluster.threads_by_worker()
        cluster.gather(cluster.submit_pinned(OutputFolder.check_open, [[folder]] * len(workers)))
        blocks = _histories(cluster, rows, model) if is_lent else _pairs(cluster, rows, model)
        pairs, timed = zip(*blocks.map(_size), strict=True)
        if rows is not None and not any(pairs):
            cause = " has no pair of a user and an item that the model knows: check its ids and columns"
            warn(Message(Keyword(name), cause))
        elif is_lent and (name == "train" or 2 * sum(pairs) >= model.statistics.pair_counts[0].sum()):
            check_times(model, purpose, has_times=any(timed))
        left_out = [blocks] if name == "seen" or exclude_rated else []
        if name == "train" and seen is not None:
            left_out.append(_pairs(cluster, seen, model, blocks.bounds))
        users = PerBlock(cluster.share(users_of(slice(*span))) for span in pairwise(blocks.bounds.tolist()))
        common = cluster.share(lists), folder, threads_for(len(blocks), workers.values())
        blocks.map(
            _write_part,
            PerBlock(range(len(blocks))),
            users,
            *common,
            *(PerBlock(own.futures) for own in left_out),
        )


def _histories(cluster: Cluster, rows: Any, model: Model) -> Blocks:
    if is_dask(rows):
        return blocks_of_history(cluster, rows, model.history, model.decided_feedback)
    return blocks_of(cluster, read_history(rows, model.history, model.decided_feedback))


def _pairs(cluster: Cluster, rows: Any, model: Model, bounds: Any = None) -> Blocks:
    ids = model.history.ids
    if rows is not None and model.primary.settings.is_als:
        rows = without_zero_amounts(rows)
    if is_dask(rows):
        return blocks_of_pairs(cluster, rows, ids, bounds)
    return blocks_of(cluster, Interactions.of(ids, *known_pairs([] if rows is None else rows, ids)), bounds)


def _size(rows: Interactions) -> tuple[int, bool]:
    return len(rows), rows.timeline is not None


def _write_part(
    rows: Interactions,
    number: int,
    users: Users,
    lists: BlockLists,
    folder: OutputFolder,
    threads: int,
    *left_out: Any,
) -> None:
    with folder.part(number) as stream, pq.ParquetWriter(stream, lists.schema(users)) as writer:
        for table in lists.tables(users, rows, left_out, threads):
            folder.check_open()
            writer.write_table(table)
