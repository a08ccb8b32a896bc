"""Chooses both sides' settings for the section `spark`: `python -m scripts.bench.spark_tuning`."""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from harness import datasets
from harness.datasets import Dataset
from scripts.bench import spark_contender
from scripts.bench.als import Objective
from scripts.bench.events import NDCG, Events, Factors, factors_of

START = Objective(64, 0.2, 0.01)  # that of the section `als` on MovieLens 1M
SAMPLE_SIZE, VALIDATION_SHARE = 1_250_000, 0.2
ITERATIONS = 5  # few, so that a setting which converges slowly loses


def validation_part(dataset: Dataset) -> Events:
    """Of a sample of the users. Both of its parts come from the training ratings."""
    train = dataset.thinned(SAMPLE_SIZE).train
    is_held = np.random.default_rng(0).random(len(train.users)) < VALIDATION_SHARE
    return Events.of(replace(dataset, train=train.take(~is_held), test=train.take(is_held)))


def climb(score: Callable[[Objective], float], start: Objective) -> Objective:
    """Halves or doubles one setting at a time, for as long as that raises the score."""
    score, best, last = cache(score), start, None
    while best != last:
        last = best
        for name in ("l2", "unobserved_weight"):
            for step in (0.5, 2):
                while score(tried := best._replace(**{name: step * getattr(best, name)})) > score(best):
                    best = tried
    return best


def main() -> None:
    data = validation_part(datasets.load("ml-10m", False))

    def tune(library: str, fit: Callable[[Objective], Factors]) -> None:
        def score(objective: Objective) -> float:
            ndcg = data.of_factors(NDCG, fit(objective))
            print(f"{library}: {objective} has an NDCG of {ndcg:.4f}", flush=True)
            return ndcg

        print(f"{library} takes {climb(score, START)}")

    tune("dpmf", lambda tried: factors_of(tried.model(ITERATIONS).fit(data.ones)))
    with tempfile.TemporaryDirectory() as folder, spark_contender.running(data, Path(folder)) as spark:
        tune("Spark", lambda tried: spark.fit(spark_contender.equivalent(data, tried), ITERATIONS)[1])


if __name__ == "__main__":
    main()
