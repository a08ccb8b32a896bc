"""How good the lists are after a stream of updates, beside those of a new fit."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

import dpmf
from scripts.bench import logs
from scripts.bench.section import Bench, Row, Section

SHARES, BATCHES = (0.01, 0.04, 0.2), 100


def measure(bench: Bench) -> Iterator[Row]:
    for name in "retail", "movietweetings", "beauty", "yoochoose":
        if not (parts := logs.load(bench, name)):
            continue
        (train, test), log, has_repeats = parts, logs.LOGS[name], name == "yoochoose"
        ndcg = partial(_ndcg, test if has_repeats else logs.only_new(train, test), log.is_next, has_repeats)
        refit = ndcg(dpmf.Recommender().fit(train))
        for share in SHARES[1:2] if bench.quick else SHARES:
            edges = np.linspace((1 - share) * len(train), len(train), 1 + BATCHES).astype(int)
            model = dpmf.Recommender().fit(train[: edges[0]])
            row = {"label": log.label, "share": share, "before": ndcg(model), "refit": refit}
            for start, end in pairwise(edges):
                model.partial_fit(train[start:end])
            row |= {
                "streamed": ndcg(model),
                "retrained": ndcg(dpmf.Recommender(**model.settings_).fit(train)),
            }
            yield row


def _ndcg(test: pd.DataFrame, is_next: bool, has_repeats: bool, model: dpmf.Recommender) -> float:
    users = test.loc[test["user"].isin(model.users_), "user"].unique()
    lists = (model.recommend_next if is_next else model.recommend)(users, exclude_rated=not has_repeats)
    return dpmf.ndcg_at_n(test, lists)


SECTION = Section(
    "streams",
    "Lists after a stream of updates",
    f"""NDCG at 10 on the tests of "Lists for what came later". A default `Recommender` is fitted without the
latest share of the training rows, and takes those in {BATCHES} calls of `partial_fit`. "Same settings" is a
fit on all the rows with the `settings_` of the updated model. "New fit" also chooses the settings again.""",
    measure,
    {
        "Data": "{label}",
        "Streamed": "{share:.0%}",
        "Before": "{before:.4f}",
        "After": "{streamed:.4f}",
        "Same settings": "{retrained:.4f}",
        "New fit": "{refit:.4f}",
    },
)
