"""`evaluate`: the quality of a model's lists, beside that of lists which need no model."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmf._data.inputs import as_pairs
from dpmf._data.interactions import Interactions, pair_keys
from dpmf._evaluation.baselines import Listed, lists_by_score, popularity
from dpmf._evaluation.metrics import Hits
from dpmf._evaluation.relevance import Relevance
from dpmf._evaluation.training_pairs import as_exclusions, training_pairs
from dpmf._ranking.missing_rows import cannot_measure_lists
from dpmf._ranking.model import Model
from dpmf._ranking.selections import expecting_unknown_users
from dpmf._settings.arguments import positive_integer
from dpmf._settings.warning import warn
from dpmf._wording import counted


class Estimator(Protocol):
    def recommend(self, users: Any, n: int, *, exclude: Any = None) -> pd.DataFrame: ...

    @property
    def implicit_(self) -> bool: ...

    @property
    def _state(self) -> Model: ...

    def _snapshot(self) -> Estimator: ...


def evaluate(
    model: Estimator, test: Any, n: int = 10, *, liked: float | None = None, train: Any = None
) -> pd.DataFrame:
    """Measure a model's lists on test data, beside simple lists that need no model.

    Each test user gets a top n that leaves out their training items. It is compared with their relevant
    items: those of the test data that they liked or, for events, chose. A user whom the model does not know
    is scored on what `recommend` gives them, and a relevant item that it does not know is a miss. There is a
    warning if the model was trained on a test pair. docs/evaluation.md has more on the metrics.

    Args:
        model: A fitted `Recommender` or `MatrixFactorization`.
        test: Ratings or events that it was not trained on, in any form of docs/python.md#input. An event
            whose weight is 0 or below is not relevant. A repeated pair has its mean rating and its total
            weight.
        n: The length of each list. Default 10.
        liked: The lowest rating that is relevant. None (default) is the start of the top quarter of the
            training ratings' scale, such as 4 of 5 stars. If the model learned from events, None takes any
            numbers in `test` as weights.
        train: The training pairs, for a model from a cluster, which does not hold them. The test users' rows
            are enough, and only those are collected from a Dask frame. Any other model uses its own. Default
            None.

    Returns:
        A frame with the rows "model", "popularity" (the items with the most users) and, for a model of
        ratings, "best_rated" (the items with the highest bias). Its `attrs` has "n", "liked" and "users", the
        number of users with a relevant item. The first five columns are means over those users.

        - "precision", "recall" and "ndcg": see `precision_at_n`, `recall_at_n` and `ndcg_at_n`.
        - "map": the precision at each hit, summed and divided by the number of the user's relevant items.
        - "hit_rate": 1 if the list has a relevant item, and else 0.
        - "coverage": the share of the model's items that are in some list.
        - "disliked", for ratings or with `liked`: the share of the listed test pairs that are not relevant.

    Raises:
        ValueError: No test pair is relevant, or `liked` is given for plain events. Or the training pairs are
            lacking: `train` for a model from a cluster, or the `ratings` of `import_libmf`.
        TypeError: `model` is not one of dpmf's estimators.
    """
    if not hasattr(type(model), "_state"):
        raise TypeError(f"expected a dpmf model first and then the test part, got {type(model).__name__}")
    model = model._snapshot()
    n, fitted = positive_integer(n, "n"), model._state
    if fitted.tallies and train is None:
        raise cannot_measure_lists()
    if not (fitted.tallies or len(fitted.history)):
        raise ValueError("the baselines need the training ratings: pass them to dpmf.import_libmf")
    relevance = Relevance.of(test, fitted, liked)
    tested = relevance.tested
    users = np.flatnonzero(tested.user_counts)
    trained, left_out = fitted.history, {}
    if fitted.tallies:
        trained = training_pairs(fitted, train, users[users < len(fitted.users)])
        left_out = {"exclude": as_exclusions(trained)}
    _warn_of_trained_pairs(tested, trained)

    with expecting_unknown_users():
        answer = as_pairs(model.recommend(tested.user_ids.labels.take(users), n, **left_out))
    lists = {"model": Listed(tested.user_ids.rows(answer.users), tested.item_ids.rows(answer.items))}
    popular = fitted.tallies.pick_counts if fitted.tallies else popularity(trained)
    scores: dict[str, NDArray[Any]] = {"popularity": popular}
    if not model.implicit_:
        scores["best_rated"] = fitted.baseline.item_biases
    lists |= {name: lists_by_score(score, trained, users, n) for name, score in scores.items()}
    rows = [_measures(listed, relevance, n, trained.shape[1]) for listed in lists.values()]
    table = pd.DataFrame(rows, index=pd.Index(list(lists), name="lists"))
    user_count = int(np.count_nonzero(relevance.relevant.user_counts))
    table.attrs = {"n": n, "liked": relevance.liked, "users": user_count}
    return table


def _measures(listed: Listed, relevance: Relevance, n: int, item_count: int) -> dict[str, float]:
    hits = Hits.of_rows(relevance.relevant, *listed, n)
    measures = {
        "precision": hits.precision(),
        "recall": hits.recall(),
        "ndcg": hits.ndcg(),
        "map": hits.average_precision(),
        "hit_rate": hits.hit_rate(),
        "coverage": int(np.count_nonzero(np.bincount(listed.items))) / item_count,
    }
    if relevance.liked is not None:
        rated = len(Hits.of_rows(relevance.tested, *listed, n).users)
        measures["disliked"] = 1 - len(hits.users) / rated if rated else np.nan
    return measures


def _warn_of_trained_pairs(tested: Interactions, trained: Interactions) -> None:
    keys, is_trained = tested.pairs, np.zeros(len(tested), dtype=bool)
    for chunk in trained.chunks():
        pairs = pair_keys(trained.users[chunk], trained.items[chunk])
        nearest = np.searchsorted(keys, pairs).clip(max=len(keys) - 1)
        is_trained[nearest[keys[nearest] == pairs]] = True
    if is_trained.any():
        warn(
            f"the model was trained on {is_trained.sum():,} of these {counted(len(tested), 'pair')}: "
            "no list holds them, so the relevant ones count as misses"
        )
