"""Every user's list, made and written by the workers, a block of users to a part."""

from __future__ import annotations

import os
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from dpmf._distributed.connection import connected  # first, as it says what to do without Dask

# isort: split
from dpmf._data.containers import is_dask
from dpmf._data.ids import IdIndex
from dpmf._data.interactions import Interactions
from dpmf._distributed.blocks import Blocks, blocks_of
from dpmf._distributed.cluster import Cluster
from dpmf._distributed.ingest import blocks_of_pairs
from dpmf._distributed.output_folder import OutputFolder, new_folder
from dpmf._native import FactorModel, RowLists
from dpmf._serving import missing_rows
from dpmf._serving.fitted import Fitted
from dpmf._serving.scorer import Matrix, Scorer
from dpmf._serving.selections import known_pairs
from dpmf._settings.warning import warn

_ENTRIES_AT_ONCE = 1 << 19


class _Users(NamedTuple):
    """One block's share of the model."""

    ids: pa.Array
    rows: Matrix
    of_likes: FactorModel | None  # with no items
    rated: RowLists | None  # what the model itself holds


class _Job(NamedTuple):
    """What all blocks have in common."""

    scorer: Scorer  # with no users
    item_ids: pa.Array
    n: int
    threads: int
    folder: OutputFolder


def write_lists(
    fitted: Fitted, path: str | os.PathLike[str], seen: Any, n: int, exclude_rated: bool, threads: int | None
) -> None:
    if seen is None and exclude_rated and fitted.tallies:
        raise ValueError(missing_rows.lacking("it cannot leave them out by itself", missing_rows.FOR_PARQUET))
    user_ids, item_ids = map(_for_parquet, fitted.interactions.ids)
    rated = fitted.interactions if exclude_rated and len(fitted.interactions) else None
    with new_folder(path) as folder, connected(threads) as cluster:
        workers = cluster.threads_by_worker()
        cluster.gather(cluster.submit_pinned(_look_for_folder, [[folder]] * len(workers)))
        blocks = _seen_blocks(cluster, seen, fitted)
        if seen is not None and not any(blocks.map(len)):
            warn("seen= has no pair of a user and an item that the model knows: check its ids and columns")

        # A worker runs a task on each of its threads, so only a cluster with few blocks has some to spare.
        spare = min(max(1, sum(workers.values()) // len(blocks)), *workers.values())
        job = cluster.share(_Job(_without_users(fitted.ranker), item_ids, n, spare, folder))
        users = [
            cluster.share(_users_between(first, end, fitted.ranker, user_ids, rated))
            for first, end in pairwise(blocks.bounds.tolist())
        ]
        blocks.map(_write_part, job, each=[range(len(blocks)), users])
        folder.publish(len(blocks))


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


def _seen_blocks(cluster: Cluster, seen: Any, fitted: Fitted) -> Blocks:
    ids = fitted.interactions.ids
    if is_dask(seen):
        return blocks_of_pairs(cluster, seen, ids)
    return blocks_of(cluster, Interactions.of(ids, *known_pairs([] if seen is None else seen, ids)))


def _without_users(ranker: Scorer) -> Scorer:
    def of_items(factors: FactorModel) -> FactorModel:
        return _cut(factors, slice(0), slice(None))

    like = ranker.like and replace(ranker.like, factors=of_items(ranker.like.factors))
    baseline = replace(ranker.baseline, user_biases=np.zeros(0))
    return Scorer(of_items(ranker.factors), baseline, ranker.limits, like)


def _users_between(first: int, end: int, ranker: Scorer, ids: pa.Array, rated: Interactions | None) -> _Users:
    users, own = np.arange(first, end), None
    if rated is not None:
        items, begins, ends = RowLists.grouped(rated.users, rated.items, users)
        own = RowLists(items[begins[0] : ends[-1]], begins - begins[0], ends - begins[0])
    of_likes = _cut(ranker.like.factors, slice(first, end), slice(0)) if ranker.like else None
    # A slice of an Arrow array would take all of it along.
    return _Users(ids.take(users), ranker.factors.P[first:end], of_likes, own)


def _cut(factors: FactorModel, users: slice, items: slice) -> FactorModel:
    known = factors.variances
    variances = known and known._replace(users=known.users[users], items=known.items[items])
    return replace(factors, P=factors.P[users], Q=factors.Q[items], variances=variances)


def _look_for_folder(folder: OutputFolder) -> None:
    folder.check_open()


def _write_part(seen: Interactions, number: int, users: _Users, job: _Job) -> None:
    scorer, count = _scorer_of(users, job.scorer), len(users.rows)
    schema = pa.schema({"user": users.ids.type, "item": job.item_ids.type, "score": pa.float64()})
    step = max(1, _ENTRIES_AT_ONCE // min(job.n, len(job.item_ids)))
    with job.folder.part(number) as stream, pq.ParquetWriter(stream, schema) as writer:
        for start in range(0, count, step):
            job.folder.check_open()
            asked = np.arange(start, min(start + step, count))
            rated = users.rated and users.rated.of(asked)
            best = scorer.recommend(asked, job.n, None, seen, excluded=rated, threads=job.threads)
            ids = users.ids.take(asked[best.queries]), job.item_ids.take(best.columns)
            writer.write_table(pa.table([*ids, scorer.clipped(best.scores)], schema=schema))


def _scorer_of(users: _Users, shared: Scorer) -> Scorer:
    of_likes = None
    if shared.like and users.of_likes:
        of_items, own = shared.like.factors, users.of_likes.variances
        variances = own and of_items.variances and own._replace(items=of_items.variances.items)
        of_likes = replace(of_items, P=users.of_likes.P, variances=variances)
    return replace(shared).with_users(users.rows, of_likes)  # a new object, so its index goes with the task
