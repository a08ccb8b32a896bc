"""ALS on two Dask workers against Spark's on the same two cores: the time to one NDCG."""

from collections.abc import Iterator
from functools import partial

from scripts.bench import als, dask_cluster, events, peers, spark_contender
from scripts.bench.als import Objective
from scripts.bench.events import NDCG
from scripts.bench.race import GOAL_SHARE, Contender, Race
from scripts.bench.rounds import RATIO, THREADS
from scripts.bench.section import Bench, Row, Section

# What `python -m scripts.bench.spark_tuning` chose for each side, in our terms.
OUR_OBJECTIVE = Objective(64, 0.2, 0.005)
SPARKS_OBJECTIVE = Objective(64, 0.2, 0.0025)
MOST_ITERATIONS = 10  # Spark's default


def measure(bench: Bench) -> Iterator[Row]:
    can_run = spark_contender.can_run(bench) and peers.has(bench, "distributed")
    if not can_run or not (data := events.load(bench, "ml-10m")):
        return
    with (
        spark_contender.running(data, bench.scratch) as spark,
        dask_cluster.running(bench.scratch, THREADS) as cluster,
    ):
        spark.warm_up(settings := spark_contender.equivalent(data, SPARKS_OBJECTIVE))
        ours = als.ours(cluster.persisted(data.pairs), OUR_OBJECTIVE)
        theirs = Contender(peers.named("pyspark"), settings, partial(spark.fit, settings))
        race = Race([ours, theirs], partial(data.of_factors, NDCG), 2 if bench.quick else MOST_ITERATIONS)
        for row in race.standings(race.common_goal(), bench.repeats):
            yield {"label": data.label, **row, "sparks_blas": spark.blas()}


SECTION = Section(
    "spark",
    f"""ALS at k = {OUR_OBJECTIVE.factors} on MovieLens 10M as events, from partitions in memory, with the
fewest iterations that reach {GOAL_SHARE:.0%} of the lower side's NDCG after {MOST_ITERATIONS}. Spark has
`local[{THREADS}]`, a warmed JVM and the system's BLAS. One search on a validation part,
`scripts/bench/spark_tuning.py`, chose each side's settings.""",
    measure,
    {
        "Library": "{library}",
        "Iterations": "{epochs:.0f}",
        NDCG.name: "{score:.3f}",
        "Seconds": "{seconds:.1f}",
        "dpmf's speedup": RATIO,
    },
)
