"""ALS on two Dask workers against Spark's on the same two cores: the time to one NDCG."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from harness.files import fingerprint, replacing
from scripts.bench import dask_cluster, events, peers, spark_contender
from scripts.bench.als import GOAL_SHARE
from scripts.bench.als_contenders import Objective, Ours
from scripts.bench.compare import SPREAD, paired_ratio
from scripts.bench.contenders import OURS, THREADS, Settings
from scripts.bench.events import NDCG_AT, SCORED_USERS, Events, Factors
from scripts.bench.section import Bench, Row, Section
from scripts.bench.spark_contender import BLOCKS, MEMORY_GB, Spark

DATASET = "ml-10m"
# What `python -m scripts.bench.spark_tuning` chose for each side, in our terms.
OUR_OBJECTIVE = Objective(64, 0.2, 0.005)
SPARKS_OBJECTIVE = Objective(64, 0.2, 0.0025)
MOST_ITERATIONS = 10  # Spark's default
FIRST_TRIED = 4


@dataclass(frozen=True, eq=False)
class Side:
    library: str
    settings: Settings
    fit: Callable[[int], tuple[float, Factors]]  # the seconds and the factors of so many iterations
    ndcg: Callable[[int], float]

    def seconds(self, iterations: int) -> float:
        return self.fit(iterations)[0]


def fewest_iterations(ndcg: Callable[[int], float], level: float, first: int) -> int:
    """Each try is a whole fit, so this walks from a guess. Some number has to reach the level."""
    iterations = first
    while ndcg(iterations) < level:
        iterations += 1
    while 1 < iterations <= first and ndcg(iterations - 1) >= level:
        iterations -= 1
    return iterations


def measure(bench: Bench) -> Iterator[Row]:
    if not spark_contender.can_run(bench) or not peers.has(bench, "distributed"):
        return
    if not (data := events.load(bench, DATASET)):
        return
    with (
        spark_contender.running(data, bench.scratch) as spark,
        dask_cluster.running(bench.scratch, THREADS) as cluster,
    ):
        ours, theirs = _ours(data, cluster.persisted(data.pairs)), _theirs(bench, data, spark)
        blas = spark.blas()
        our_row, their_row = race(bench, ours, theirs)
        yield {"label": data.label} | our_row
        yield {"label": data.label} | their_row | {"blas": blas}


def race(bench: Bench, ours: Side, theirs: Side) -> list[Row]:
    first, most = (1, 2) if bench.quick else (FIRST_TRIED, MOST_ITERATIONS)
    level = GOAL_SHARE * min(ours.ndcg(most), theirs.ndcg(most))
    fewest = {side: fewest_iterations(side.ndcg, level, first) for side in (ours, theirs)}
    seconds = peers.in_turn(bench.repeats, {side: partial(side.seconds, n) for side, n in fewest.items()})
    our_row, their_row = (
        {
            **{"level": level, "library": side.library, "seconds": np.median(seconds[side])},
            **{"iterations": iterations, "ndcg": side.ndcg(iterations), "last_ndcg": side.ndcg(most)},
            "settings": ", ".join(f"{name}={value}" for name, value in side.settings.items()),
        }
        for side, iterations in fewest.items()
    )
    return [our_row, their_row | paired_ratio(seconds[theirs], seconds[ours])]


def _ours(data: Events, spread: Any) -> Side:
    candidate = Ours.of(data.ones, OUR_OBJECTIVE)

    def fit(epochs: int) -> tuple[float, Factors]:
        model = candidate.model(epochs)
        return peers.seconds_of(lambda: model.fit(spread)), events.factors_of(model)

    return Side(f"{OURS} on Dask", candidate.settings, fit, cache(lambda epochs: data.ndcg(fit(epochs)[1])))


def _theirs(bench: Bench, data: Events, spark: Spark) -> Side:
    library, settings = peers.named("pyspark"), spark_contender.equivalent(data, SPARKS_OBJECTIVE)
    fit = partial(spark.fit, settings)
    spark.warm_up(settings)
    ratings = (part[ids].to_numpy().tobytes() for part in (data.train, data.test) for ids in ("user", "item"))
    name = fingerprint(library, json.dumps([settings, BLOCKS, NDCG_AT, SCORED_USERS]), *ratings)

    def ndcg(iterations: int) -> float:
        """Kept for later runs, since these fits take minutes and the seed fixes their result."""
        path = bench.cache / "spark" / f"{name}-{iterations}.txt"
        if not path.exists():
            figure = data.ndcg(fit(iterations)[1])
            with replacing(path) as scratch:
                scratch.write_text(repr(figure))
        return float(path.read_text())

    return Side(library, settings, fit, ndcg)


SECTION = Section(
    "spark",
    "ALS on Dask against Spark's",
    f"""The time of a whole fit to one NDCG at {NDCG_AT}, at equal rank, with every rating taken as an event.
The level is {GOAL_SHARE:.0%} of the lower of the two sides' figures after {MOST_ITERATIONS} iterations, which
is Spark's default, and each side is timed with the fewest iterations that reach it. One NumPy function scores
both sides' factors, on the same {SCORED_USERS:,} test users at most. The two objectives differ, so each side
has its own regularisation and weight of an event. `scripts/bench/spark_tuning.py` chose them by one search,
on a validation part of the training ratings of a sample of the users.

dpmf has {THREADS} Dask workers with one thread each. Its clock runs from partitions in the workers' memory to
a model on the client. Spark's `ALS(implicitPrefs=True)` has `local[{THREADS}]`, {MEMORY_GB} GB, {BLOCKS}
blocks a side, the parallel collector, no compression of its shuffles and a warmed JVM. Its clock runs from a
cached frame to factors in its cache. It uses the system's BLAS if there is one, which the table names as
JNIBLAS, and is slower without.""",
    measure,
    {
        "Data": "{label}",
        "Level": "{level:.4f}",
        "Library": "{library}",
        "Seconds to the level": "{seconds:.1f}",
        "dpmf is times sooner": SPREAD,
        "Iterations": "{iterations:.0f}",
        "NDCG": "{ndcg:.4f}",
        f"After {MOST_ITERATIONS}": "{last_ndcg:.4f}",
        "Settings": "`{settings}`",
        "BLAS": "{blas}",
    },
)
