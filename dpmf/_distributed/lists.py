"""Every user's list, made and written by the workers, a block of users to a part."""

from __future__ import annotations

import os
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from dpmf._distributed.connection import connected  # first, as it says what to do without Dask

# isort: split
from dpmf._data.containers import is_dask
from dpmf._data.ids import IdIndex
from dpmf._data.interactions import Interactions
from dpmf._distributed.blocks import Blocks, blocks_of
from dpmf._distributed.cluster import Cluster, threads_for
from dpmf._distributed.ingest import blocks_of_pairs
from dpmf._distributed.output_folder import OutputFolder, new_folder
from dpmf._messages import Advice, Keyword, Message
from dpmf._native import RowLists
from dpmf._ranking.blend import Purpose
from dpmf._ranking.missing_rows import lacking
from dpmf._ranking.model import Model
from dpmf._ranking.rank import Filter, Query, rank
from dpmf._ranking.reranking import by_rules
from dpmf._ranking.rules import Prepared, Rules
from dpmf._ranking.scores import Scores, Side
from dpmf._ranking.selections import known_pairs, without_zero_amounts
from dpmf._settings.warning import warn
from dpmf._signals.signal import Matrix

_ENTRIES_AT_ONCE = 1 << 19


class _Users(NamedTuple):
    """One block's share of the model."""

    ids: pa.Array
    side: Side
    rated: RowLists | None  # what the model itself holds
    lack_taste: NDArray[np.bool_] | None


class _Job(NamedTuple):
    """What all blocks have in common."""

    scores: Scores  # with no users
    item_ids: pa.Array
    n: int
    threads: int
    folder: OutputFolder
    rules: Prepared
    vectors: Matrix  # of the items, if the rules ask for variety
    cells: dict[str, pa.Array]  # the catalogue's columns


def write_lists(
    model: Model,
    path: str | os.PathLike[str],
    seen: Any,
    n: int,
    exclude_rated: bool,
    rules: Rules | None,
    threads: int | None,
) -> None:
    if seen is None and exclude_rated and model.tallies:
        raise ValueError(lacking("it cannot leave them out by itself", Advice.PASS_SEEN))
    user_ids, item_ids = map(_for_parquet, model.history.ids)
    scores = model.lists(Purpose(has_repeats=not exclude_rated))
    rated, items = scores.history or None, np.arange(len(model.items))
    prepared = rules._prepared(model.items) if rules else Prepared()
    if prepared.filter:
        prepared = prepared._replace(filter=Filter(prepared.filter.passes, {}))
    vectors = model.item_vectors(items if prepared.variety else items[:0])
    cells = {
        name: pa.array(pd.Series(own))
        for name, own in (rules._cells(model.items, items) if rules else {}).items()
    }
    with new_folder(path) as folder, connected(threads) as cluster:
        workers = cluster.threads_by_worker()
        cluster.gather(cluster.submit_pinned(OutputFolder.check_open, [[folder]] * len(workers)))
        blocks = _seen_blocks(cluster, seen, model)
        if seen is not None and not any(blocks.map(len)):
            cause = " has no pair of a user and an item that the model knows: check its ids and columns"
            warn(Message(Keyword("seen"), cause))

        spare = threads_for(len(blocks), workers.values())
        of_items = replace(scores, askers=scores.askers[:0], history=None, lack_taste=None)
        job = cluster.share(_Job(of_items, item_ids, n, spare, folder, prepared, vectors, cells))
        users = [
            cluster.share(_users_between(first, end, scores, user_ids, rated))
            for first, end in pairwise(blocks.bounds.tolist())
        ]
        blocks.map(_write_part, job, each=[range(len(blocks)), users])


def _for_parquet(index: IdIndex) -> pa.Array:
    labels = index.labels
    try:
        ids = pa.array(labels)
        pq.write_table(pa.table({"id": ids[:1]}), pa.BufferOutputStream())
        # Arrow would make lists of tuples, and bytes of text that stands among bytes.
        if labels.dtype != object or ids.to_pylist() == labels.tolist():
            return ids
    except (pa.ArrowException, ValueError, TypeError, OverflowError):
        pass
    raise ValueError(
        f"a column of Parquet cannot hold these {index.role} ids, such as {labels[0]!r} and {labels[-1]!r}: "
        "train on ids of one plain type, such as integers or text"
    )


def _seen_blocks(cluster: Cluster, seen: Any, model: Model) -> Blocks:
    ids = model.history.ids
    if seen is not None and model.primary.settings.is_als:
        seen = without_zero_amounts(seen)
    if is_dask(seen):
        return blocks_of_pairs(cluster, seen, ids)
    return blocks_of(cluster, Interactions.of(ids, *known_pairs([] if seen is None else seen, ids)))


def _users_between(first: int, end: int, scores: Scores, ids: pa.Array, rated: Interactions | None) -> _Users:
    users, own = np.arange(first, end), None
    if rated is not None:
        items, begins, ends = RowLists.grouped(rated.users, rated.items, users)
        own = RowLists(items[begins[0] : ends[-1]], begins - begins[0], ends - begins[0])
    lack_taste = None if scores.lack_taste is None else scores.lack_taste[first:end]
    # A slice of an Arrow array would take all of it along.
    return _Users(ids.take(users), scores.askers[first:end], own, lack_taste)


def _write_part(seen: Interactions, number: int, users: _Users, job: _Job) -> None:
    # The items' side is copied, so that the index built on it is freed with this task.
    scores = replace(
        job.scores,
        askers=users.side,
        targets=job.scores.targets[:],
        history=seen,
        lack_taste=users.lack_taste,
    )
    count = len(users.ids)
    schema = pa.schema(
        {"user": users.ids.type, "item": job.item_ids.type, "score": pa.float64()}
        | ({"rank": pa.int64()} if job.rules.variety else {})
        | {name: cells.type for name, cells in job.cells.items()}
    )
    rules = job.rules._replace(filter=job.rules.filter and job.rules.filter._replace(indexes={}))
    step = max(1, _ENTRIES_AT_ONCE // min(job.n, len(job.item_ids)))
    with job.folder.part(number) as stream, pq.ParquetWriter(stream, schema) as writer:
        for start in range(0, count, step):
            job.folder.check_open()
            asked = np.arange(start, min(start + step, count))
            rated = users.rated and users.rated.of(asked)
            query = Query(asked, job.n, excluded=rated, threads=job.threads)
            found = by_rules(partial(rank, scores), query, rules, job.vectors.__getitem__)
            ids = users.ids.take(asked[found.lists]), job.item_ids.take(found.targets)
            ranks = [found.ranks] if job.rules.variety else []
            cells = (own.take(found.targets) for own in job.cells.values())
            writer.write_table(pa.table([*ids, found.scores, *ranks, *cells], schema=schema))
