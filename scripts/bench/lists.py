"""How good each library's lists are with its default settings."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import dpmf
from scripts.bench import events, peers
from scripts.bench.contenders import THREADS
from scripts.bench.events import RECALL_AT, Events
from scripts.bench.section import Bench, Row, Section

LIKED = 4


class Case(NamedTuple):
    numbers: str | None  # the name of their column, for a set that has any
    metric: str
    n: int

    @property
    def liked(self) -> float | None:
        return LIKED if self.numbers == "rating" else None


CASES = {
    "ml-100k": Case("rating", "ndcg", 10),
    "ml-1m": Case("rating", "ndcg", 10),
    "gowalla": Case(None, "recall", RECALL_AT),
    "lastfm-2k": Case("weight", "recall", RECALL_AT),
}


def quality(lists: pd.DataFrame, test: pd.DataFrame, case: Case) -> Row:
    """What `dpmf.evaluate` gives for a model, for the lists of another library."""
    metric = dpmf.ndcg_at_n if case.metric == "ndcg" else dpmf.recall_at_n
    if case.liked is None:
        return {case.metric: metric(test, lists, case.n)}
    is_disliked = test.merge(lists, on=["user", "item"])["rating"] < case.liked
    return {
        case.metric: metric(test[test["rating"] >= case.liked], lists, case.n),
        "disliked": is_disliked.mean(),
    }


def measure(bench: Bench) -> Iterator[Row]:
    has_implicit = peers.has(bench, "implicit")
    for name, case in CASES.items():
        if not (data := events.load(bench, name)):
            continue
        figures = _ours(data, case) | (_implicits(data, case) if has_implicit else {})
        about = {
            "label": data.label,
            "metric": f"{'NDCG' if case.metric == 'ndcg' else 'Recall'} at {case.n}",
        }
        for lists, row in figures.items():
            yield about | {"lists": lists, "value": row[case.metric], "disliked": row.get("disliked")}


def _ours(data: Events, case: Case) -> dict[str, Any]:
    train = data.train.rename(columns={"rating": case.numbers}) if case.numbers else data.pairs
    test = data.test if case.liked else data.test[["user", "item"]]
    models = (
        dpmf.Recommender(threads=THREADS).fit(train),
        dpmf.MatrixFactorization(threads=THREADS).fit(data.train if case.liked else data.pairs),
    )
    first, second = (dpmf.evaluate(model, test, case.n, liked=case.liked) for model in models)
    return {
        "dpmf.Recommender": first.loc["model"],
        "The most popular items": first.loc["popularity"],
        "dpmf.MatrixFactorization": second.loc["model"],
    }


def _implicits(data: Events, case: Case) -> dict[str, Any]:
    name = peers.named("implicit")
    inputs = {f"{name}, on events": data.ones}
    if case.numbers:
        inputs[f"{name}, with the {'ratings' if case.liked else 'counts'} as confidence"] = data.numbers
    return {
        title: quality(_lists_of_implicit(data, matrix, case.n), data.test, case)
        for title, matrix in inputs.items()
    }


def _lists_of_implicit(data: Events, matrix: Any, n: int) -> pd.DataFrame:
    model = peers.implicit_als()
    peers.fit_implicit(model, matrix)
    users = data.test["user"].unique()
    is_known = users < matrix.shape[0]
    items = np.tile(np.argsort(-matrix.getnnz(axis=0), kind="stable")[:n], (len(users), 1))
    items[is_known] = model.recommend(users[is_known], matrix[users[is_known]], n)[0]
    return pd.DataFrame({"user": np.repeat(users, n), "item": items.ravel()})


SECTION = Section(
    "lists",
    "The quality of the lists",
    f"""Every model has its default settings, is fitted once, and lists items for every test user, without
their training items. On MovieLens a test rating of {LIKED} or more is relevant, and the disliked share is
that of the listed test ratings which are lower. Elsewhere every test pair is relevant. MovieLens 100K has its
`ub` split, Gowalla that of the LightGCN paper, and the others a random 80/20.

`Recommender` is given the ratings or the play counts. `MatrixFactorization` is given the ratings, or else
plain events. implicit's ALS is shown both ways, and a user that it does not know gets the most popular
items.""",
    measure,
    {
        "Data": "{label}",
        "Metric": "{metric}",
        "Lists from": "{lists}",
        "Value": "{value:.4f}",
        "Disliked share of hits": "{disliked:.3f}",
    },
)
