"""Spark's implicit ALS at its best on this machine."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

from scripts.bench import peers
from scripts.bench.als import Objective
from scripts.bench.events import Events, Factors, in_order_of_ids
from scripts.bench.race import Settings
from scripts.bench.rounds import THREADS, timed
from scripts.bench.section import Bench

MEMORY_GB = 6
BLOCKS = THREADS  # a side; 4, and its default of 10, took about a tenth longer
_CONFIGURATION = {
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.log.level": "ERROR",
    "spark.driver.memory": f"{MEMORY_GB}g",
    "spark.driver.extraJavaOptions": "-XX:+UseParallelGC",  # the collector for throughput
    "spark.shuffle.compress": "false",  # nothing crosses a network
}
# Spark's documentation asks for one BLAS thread a task.
_ENVIRONMENT = {"SPARK_LOCAL_IP": "127.0.0.1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
_WARM_UP_EVENTS, _WARM_UP_FITS = 200_000, 3


def can_run(bench: Bench) -> bool:
    """If not, the section says why."""
    if not peers.has(bench, "pyspark"):
        return False
    if not shutil.which("java") and "JAVA_HOME" not in os.environ:
        bench.skipped.append("Spark, which needs Java 17 or later on the path or in JAVA_HOME")
        return False
    return True


def equivalent(data: Events, objective: Objective) -> Settings:
    """Spark's settings for our objective, which they meet for a row with the average number of events.

    It gives an unobserved pair the weight 1 and an event 1 + alpha, and multiplies regParam by a row's
    events alone. Our scores are smaller than its own by 1 + weight, which is the same as more penalty.
    """
    factors, weight, l2 = objective
    density = data.ones.nnz / np.prod(data.ones.shape)
    penalty = l2 * (1 + weight / density) * (1 + weight) / weight
    return {"rank": factors, "alpha": round(1 / weight, 3), "regParam": round(float(penalty), 4)}


class Spark:
    """A running session that has the training events in its cache."""

    def __init__(self, session: Any, data: Events, folder: Path) -> None:
        self._session, self._folder = session, folder
        data.pairs.assign(rating=np.float32(1)).to_parquet(path := folder / "events.parquet", index=False)
        self._events = session.read.parquet(str(path)).repartition(THREADS).cache()
        self._count = self._events.count()

    def blas(self) -> str:
        """The class that does its sums, and the library behind a native one."""
        java = self._session.sparkContext._jvm
        scala_object = getattr(getattr(java.org.apache.spark.ml.linalg, "BLAS$"), "MODULE$")
        name = scala_object.nativeBLAS().getClass().getSimpleName()
        mapped = Path(f"/proc/{java.ProcessHandle.current().pid()}/maps").read_text().split()
        files = {Path(word).name for word in mapped if ".so" in word and "netlib" not in word}
        return " ".join([name, *sorted(file for file in files if "blas" in file)])

    def warm_up(self, settings: Settings) -> None:
        """The JVM compiles the hot code during its first fits, which take twice as long."""
        sample = self._events.sample(min(1.0, _WARM_UP_EVENTS / self._count), seed=0)
        for _ in range(_WARM_UP_FITS):
            _estimator(settings, iterations=2).fit(sample)

    def fit(self, settings: Settings, iterations: int) -> tuple[float, Factors]:
        """The clock stops with the factors in Spark's cache. Fetching them is not counted."""
        seconds, model = timed(lambda: _estimator(settings, iterations).fit(self._events))
        return seconds, (self._rows(model.userFactors), self._rows(model.itemFactors))

    def _rows(self, factors: Any) -> Any:
        factors.write.parquet(str(path := self._folder / "factors"), mode="overwrite")
        table = pd.read_parquet(path)
        return in_order_of_ids(table["id"], np.stack(table["features"].tolist()))


@contextmanager
def running(data: Events, folder: Path) -> Iterator[Spark]:
    from pyspark.sql import SparkSession

    configuration: dict[str, Any] = _CONFIGURATION | {"spark.local.dir": str(folder / "spark")}
    with patch.dict(os.environ, _ENVIRONMENT):
        session = SparkSession.builder.master(f"local[{THREADS}]").config(map=configuration).getOrCreate()
    try:
        yield Spark(session, data, folder)
    finally:
        _stop(session)


def _estimator(settings: Settings, iterations: int) -> Any:
    from pyspark.ml.recommendation import ALS

    blocks: Settings = {"numUserBlocks": BLOCKS, "numItemBlocks": BLOCKS}
    return ALS(**settings, **blocks, maxIter=iterations, implicitPrefs=True, seed=0)


def _stop(session: Any) -> None:
    """`stop` alone leaves the JVM, and its memory, until Python ends."""
    context = type(session.sparkContext)
    gateway = context._gateway
    session.stop()
    gateway.shutdown()
    gateway.proc.stdin.close()
    gateway.proc.wait()
    context._gateway = context._jvm = None
