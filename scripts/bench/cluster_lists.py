"""A default Recommender's lists from a cluster, against those from one process."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import mkdtemp

import pandas as pd

import dpmf
from scripts.bench import dask_cluster, events, logs, peers
from scripts.bench.contenders import THREADS
from scripts.bench.section import Bench, Row, Section


def measure(bench: Bench) -> Iterator[Row]:
    if not peers.has(bench, "distributed"):
        return
    cases = []
    if parts := logs.load(bench, "retail"):
        train, test = parts
        cases.append((logs.LOGS["retail"].label, train, {True: logs.only_new(train, test), False: test}))
    if data := events.load(bench, "gowalla"):
        cases.append((data.label, data.pairs, {True: data.test[logs.PAIR]}))
    for label, train, tests in cases:
        with dask_cluster.running(bench.scratch, THREADS) as cluster:
            spread, here, there = (
                cluster.persisted(train),
                dpmf.Recommender(threads=THREADS),
                dpmf.Recommender(),
            )
            seconds = [
                peers.seconds_of(fit) for fit in (partial(here.fit, train), partial(there.fit, spread))
            ]
            for exclude_rated, test in tests.items():
                folder = Path(mkdtemp(dir=bench.scratch))
                there.recommend_to_parquet(folder, train=spread, exclude_rated=exclude_rated)
                lists = here.recommend(exclude_rated=exclude_rated), pd.read_parquet(folder)
                local, ndcg = (dpmf.ndcg_at_n(test, own) for own in lists)
                yield {
                    **{"rounds": 1, "label": label + ", with repeats" * (not exclude_rated)},
                    **{"local_ndcg": local, "ndcg": ndcg, "change": ndcg / local - 1},
                    **{"local_seconds": seconds[0], "seconds": seconds[1]},
                }


SECTION = Section(
    "cluster_lists",
    "A Recommender's lists from a cluster",
    f"""NDCG at 10 of `dpmf.Recommender()`, fitted once in one process with {THREADS} threads, and once on
{THREADS} Dask workers, which then write everyone's list with `recommend_to_parquet`. Online Retail is split
as in the section `over_time`, and Gowalla as published.""",
    measure,
    {
        "Data": "{label}",
        "One process": "{local_ndcg:.4f}",
        "Cluster": "{ndcg:.4f} ({change:+.1%})",
        "The fits, seconds": "{local_seconds:.1f} and {seconds:.1f}",
    },
)
