"""How good the lists are after a stream of updates, beside those of a new fit."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

import dpmf
from scripts.bench import logs
from scripts.bench.section import Bench, Row, Section

SHARE, BATCHES = 0.04, 100  # little enough that no update is a training run


def measure(bench: Bench) -> Iterator[Row]:
    for name in "retail", "movietweetings", "beauty", "yoochoose":
        if not (parts := logs.load(bench, name)):
            continue
        (train, test), log, has_repeats = parts, logs.LOGS[name], name == "yoochoose"
        ndcg = partial(_ndcg, test if has_repeats else logs.only_new(train, test), log.is_next, has_repeats)
        edges = np.linspace((1 - SHARE) * len(train), len(train), 1 + BATCHES).astype(int)
        model = dpmf.Recommender().fit(train[: edges[0]])
        row = {"label": log.label, "before": ndcg(model), "refit": ndcg(dpmf.Recommender().fit(train))}
        for start, end in pairwise(edges):
            model.partial_fit(train[start:end])
        yield row | {"streamed": ndcg(model)}


def _ndcg(test: pd.DataFrame, is_next: bool, has_repeats: bool, model: dpmf.Recommender) -> float:
    users = test.loc[test["user"].isin(model.users_), "user"].unique()
    lists = (model.recommend_next if is_next else model.recommend)(users, exclude_rated=not has_repeats)
    return dpmf.ndcg_at_n(test, lists)


SECTION = Section(
    "streams",
    f"""NDCG at 10 on the tests by time, when the latest {SHARE:.0%} of the training rows come in {BATCHES}
calls of `partial_fit`.""",
    measure,
    {"Data": "{label}", "Before": "{before:.3f}", "After": "{streamed:.3f}", "A new fit": "{refit:.3f}"},
)
