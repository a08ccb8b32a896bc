"""Chooses both sides' settings for the section `spark`: `python -m scripts.bench.spark_tuning`."""

import tempfile
from collections.abc import Callable
from pathlib import Path

from harness import datasets
from scripts.bench import spark_contender
from scripts.bench.als import Objective
from scripts.bench.events import NDCG, Events, Factors, factors_of, split_again
from scripts.bench.hill_climb import climb, doubling
from scripts.bench.race import Settings

START = Objective(64, 0.2, 0.01)  # that of the section `als` on MovieLens 1M
SPACE = {name: doubling(getattr(START, name), 1e-5, 10) for name in ("l2", "unobserved_weight")}
SAMPLE_SIZE, VALIDATION_SHARE = 1_250_000, 0.2
ITERATIONS = 5  # few, so that a setting which converges slowly loses


def main() -> None:
    data = Events.of(split_again(datasets.load("ml-10m", False).thinned(SAMPLE_SIZE), VALIDATION_SHARE))

    def tune(library: str, fit: Callable[[Objective], Factors]) -> None:
        def score(settings: Settings) -> float:
            return data.of_factors(NDCG, fit(START._replace(**settings)))

        print(library, *climb(SPACE, score), flush=True)

    tune("dpmf", lambda tried: factors_of(tried.model(ITERATIONS).fit(data.ones)))
    with tempfile.TemporaryDirectory() as folder, spark_contender.running(data, Path(folder)) as spark:
        tune("Spark", lambda tried: spark.fit(spark_contender.equivalent(data, tried), ITERATIONS)[1])


if __name__ == "__main__":
    main()
