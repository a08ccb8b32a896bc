"""Every user's list, made and written by the workers, a block of users to a part."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from dpmf._distributed.connection import connected  # first, as it says what to do without Dask

# isort: split
from dpmf._data.containers import is_dask
from dpmf._data.ids import IdIndex
from dpmf._data.interactions import Interactions
from dpmf._distributed.blocks import Blocks, PerBlock, blocks_of
from dpmf._distributed.cluster import Cluster
from dpmf._distributed.ingest import blocks_of_history, blocks_of_pairs
from dpmf._distributed.interactions import DistributedInteractions
from dpmf._distributed.output_folder import OutputFolder, new_folder
from dpmf._messages import Advice, Keyword, Message
from dpmf._native import RowLists
from dpmf._ranking.blend import Purpose
from dpmf._ranking.block_scores import LentScores, OwnScores
from dpmf._ranking.lent_rows import are_histories, lent_history, lent_purpose
from dpmf._ranking.missing_rows import lacking
from dpmf._ranking.model import Model
from dpmf._ranking.rank import Filter, Query, rank
from dpmf._ranking.reranking import by_rules
from dpmf._ranking.rules import Prepared, Rules
from dpmf._ranking.scores import Scores
from dpmf._ranking.selections import known_pairs, without_zero_amounts
from dpmf._search.cluster_signals import start_sample
from dpmf._settings.warning import warn
from dpmf._signals.sampled_users import PairSample
from dpmf._signals.signal import Matrix

_ENTRIES_AT_ONCE = 1 << 19


class _Job(NamedTuple):
    """What all blocks have in common."""

    scores: Any  # the `common` of OwnScores or LentScores
    leaves_out_rows: bool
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
    train: Any,
    n: int,
    exclude_rated: bool,
    rules: Rules | None,
    threads: int | None,
) -> None:
    train = train if model.tallies else None
    if seen is not None and train is not None:
        raise ValueError(
            Message("give the training rows as ", Keyword("seen"), " or as ", Keyword("train"), ", not both")
        )
    rows, name = (seen, "seen") if train is None else (train, "train")
    if rows is None and exclude_rated and model.tallies:
        raise ValueError(lacking("it cannot leave them out by itself", Advice.PASS_SEEN))
    user_ids, item_ids = map(_for_parquet, model.history.ids)
    purpose, items = Purpose(has_repeats=not exclude_rated), np.arange(len(model.items))
    prepared = rules._prepared(model.items) if rules else Prepared()
    if prepared.filter:
        prepared = prepared._replace(filter=Filter(prepared.filter.passes, {}))
    vectors = model.item_vectors(items if prepared.variety else items[:0])
    cells = {
        column: pa.array(pd.Series(own))
        for column, own in (rules._cells(model.items, items) if rules else {}).items()
    }
    with new_folder(path) as folder, connected(threads) as cluster:
        workers = cluster.threads_by_worker()
        cluster.gather(cluster.submit_pinned(OutputFolder.check_open, [[folder]] * len(workers)))
        data = DistributedInteractions(*model.history.ids, _blocks(cluster, rows, model), model.is_implicit)
        pairs, timed = zip(*data.figures(_size), strict=True)
        if rows is not None and not any(pairs):
            cause = " has no pair of a user and an item that the model knows: check its ids and columns"
            warn(Message(Keyword(name), cause))

        own: Callable[[slice], OwnScores | LentScores]
        common: Model | Scores
        sample = None
        if (
            model.tallies
            and model.blend
            and (train is not None or are_histories(model, slice(None), sum(pairs)))
        ):
            common = LentScores.common(model)
            own = partial(LentScores.of, model, lent_purpose(model, purpose, has_times=any(timed)))
            sample = start_sample(data, model.tallies) if "close_users" in model.signals else None
        else:
            common, own = OwnScores.common(model.lists(purpose)), partial(OwnScores.of, model.lists(purpose))
        leaves_out, spare = train is None or exclude_rated, data.threads_for_block(threads)
        job = data.share(_Job(common, leaves_out, item_ids, n, spare, folder, prepared, vectors, cells))
        # A slice of an Arrow array would take all of it along.
        users = [
            data.share((user_ids.take(np.arange(first, end)), own(slice(first, end))))
            for first, end in pairwise(data.blocks.bounds.tolist())
        ]
        data.figures(_write_part, PerBlock(range(len(users))), PerBlock(users), sample, job)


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


def _blocks(cluster: Cluster, rows: Any, model: Model) -> Blocks:
    """The rows to leave out. For a blend from a cluster they may be the histories, with numbers and times."""
    ids = model.history.ids
    if rows is not None and model.tallies and model.blend:
        if is_dask(rows):
            return blocks_of_history(cluster, rows, model.history, model.decided_feedback)
        return blocks_of(cluster, lent_history(model, rows))
    if rows is not None and model.primary.settings.is_als:
        rows = without_zero_amounts(rows)
    if is_dask(rows):
        return blocks_of_pairs(cluster, rows, ids)
    return blocks_of(cluster, Interactions.of(ids, *known_pairs([] if rows is None else rows, ids)))


def _size(rows: Interactions) -> tuple[int, bool]:
    return len(rows), rows.timeline is not None


def _write_part(
    rows: Interactions,
    number: int,
    users: tuple[pa.Array, OwnScores | LentScores],
    sample: PairSample | None,
    job: _Job,
) -> None:
    user_ids, count = users[0], len(users[0])
    scores = users[1].whole(job.scores, rows, sample, job.threads)
    schema = pa.schema(
        {"user": user_ids.type, "item": job.item_ids.type, "score": pa.float64()}
        | ({"rank": pa.int64()} if job.rules.variety else {})
        | {name: cells.type for name, cells in job.cells.items()}
    )
    rules = job.rules._replace(filter=job.rules.filter and job.rules.filter._replace(indexes={}))
    step = max(1, _ENTRIES_AT_ONCE // min(job.n, len(job.item_ids)))
    with job.folder.part(number) as stream, pq.ParquetWriter(stream, schema) as writer:
        for start in range(0, count, step):
            job.folder.check_open()
            asked = np.arange(start, min(start + step, count))
            seen = RowLists.grouped(rows.users, rows.items, asked) if job.leaves_out_rows else None
            query = Query(asked, job.n, excluded=seen, threads=job.threads)
            found = by_rules(partial(rank, scores), query, rules, job.vectors.__getitem__)
            ids = user_ids.take(asked[found.lists]), job.item_ids.take(found.targets)
            ranks = [found.ranks] if job.rules.variety else []
            cells = (own.take(found.targets) for own in job.cells.values())
            writer.write_table(pa.table([*ids, found.scores, *ranks, *cells], schema=schema))
