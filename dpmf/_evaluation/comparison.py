"""`evaluate`: the quality of a model's lists, beside that of lists which need no model."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from inspect import signature
from typing import Any, NamedTuple, Protocol, cast

import numpy as np
import pandas as pd

from dpmf._data.ids import UNKNOWN, Rows
from dpmf._data.inputs import as_pairs
from dpmf._data.interactions import Interactions
from dpmf._evaluation.baselines import DESCRIPTIONS_OF_LISTS, simple_lists, simple_signals
from dpmf._evaluation.intervals import Figure
from dpmf._evaluation.leaks import warn_if_not_later, warn_of_trained_pairs
from dpmf._evaluation.metrics import METRICS, Hits, as_lists
from dpmf._evaluation.relevance import Relevance
from dpmf._evaluation.training_times import with_times_of
from dpmf._ranking.blend import Blended, Purpose, barred
from dpmf._ranking.lent_rows import lent_history
from dpmf._ranking.missing_rows import cannot_measure_lists
from dpmf._ranking.model import Model
from dpmf._ranking.rank import Query, rank
from dpmf._ranking.selections import expecting_unknown_users
from dpmf._settings.arguments import positive_integer
from dpmf._signals.askers import Askers
from dpmf._signals.popularity import Popularity
from dpmf._signals.signal import PerItem
from dpmf._wording import quoted

Figures = dict[str, Figure]  # by metric

_OWN_ROWS = ("model", *DESCRIPTIONS_OF_LISTS, "best_rated")


class Listed(NamedTuple):
    """An entry for each place in a list. A user's entries come best first."""

    users: Rows
    items: Rows


class Estimator(Protocol):
    @property
    def _state(self) -> Model: ...

    def _snapshot(self) -> Estimator: ...


def evaluate(
    model: Estimator,
    test: Any,
    n: int = 10,
    *,
    liked: float | None = None,
    train: Any = None,
    exclude_rated: bool = True,
    next_event: bool = False,
    others: Mapping[str, Any] | None = None,
    intervals: bool = False,
) -> pd.DataFrame:
    """Measure a model's lists on test data, beside simple lists that need no model.

    Each test user gets a top n. It is compared with their relevant items: those of the test data that they
    liked or, for events, chose. A user whom the model does not know is scored on what `recommend` gives them,
    and a relevant item that it does not know is a miss. There is a warning if the lists leave out a test
    pair, or if a model that used times is tested on rows that are not later.

    Of the simple lists, "best_rated" has the items with the highest damped mean ratings, "trending" those
    with the most recent events, and "buy_again" the user's own. The last two each get whichever of their
    forms does best on `test`, which favours them. An interval allows for which users were tested, and not for
    another season or seed.

    Args:
        model: A fitted `Recommender` or `MatrixFactorization`.
        test: Ratings or events that it was not trained on, in any form of docs/data.md#in-python. An event
            whose weight is 0 or below is not relevant. A repeated pair has its mean rating and its total
            weight.
        n: The length of each list. Default 10.
        liked: The lowest rating that is relevant. None (default) is the start of the top quarter of the
            training ratings' scale, such as 4 of 5 stars. If the model learned from events, None takes any
            numbers in `test` as weights.
        train: The training rows. A model from a cluster needs them, as it does not hold them. The test
            users' rows are enough, and only those are collected from a Dask frame. For any other model that
            did not learn from times, their times give the baselines that need those. Default None.
        exclude_rated: Whether the lists leave out the user's training items. With False they may have them,
            and taking one again is a hit. Default True.
        next_event: Whether to measure `recommend_next`, as after a split by "last". Default False.
        others: Your own lists, such as those on your site today, as a dict from a name to the lists. Each is
            rows of user and item, in order as for `ndcg_at_n`. A test user with no list scores 0.
            Default None.
        intervals: Whether to give 95% intervals, in the longer form below. Default False.

    Returns:
        A frame with the rows "model" and "popularity" (the items with the most users), then any of
        "best_rated" (with ratings), "trending" (with times), "buy_again" (with repeats) and the `others`. Its
        `attrs` has "n", "liked" and "users", the number of users with a relevant item. The first five columns
        are means over those users.

        - "precision", "recall" and "ndcg": see `precision_at_n`, `recall_at_n` and `ndcg_at_n`.
        - "map": the precision at each hit, summed and divided by the number of the user's relevant items.
        - "hit_rate": 1 if the list has a relevant item, and else 0.
        - "coverage": the share of the model's items that are in some list.
        - "disliked", for ratings or with `liked`: the share of the listed test pairs that are not relevant.

        With `intervals`, each of those figures has a row, and the index is ("lists", "metric"). The columns
        are "value", "low" and "high", and for its difference from the best baseline "gain", "gain_low" and
        "gain_high". That baseline is `attrs["baseline"]`: the row with the best NDCG, other than the model.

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
    recommend = recommend_method(model, is_next=next_event)
    relevance = Relevance.of(test, fitted, liked)
    tested = relevance.tested
    users = np.flatnonzero(tested.user_counts)
    trained, options = fitted.history, {} if exclude_rated else dict[str, Any](exclude_rated=False)
    if fitted.tallies:
        trained = lent_history(fitted, train, users[users < len(fitted.users)], "test user")
        if _takes_train(recommend):
            options["train"] = trained
        elif exclude_rated:
            options["exclude"] = _as_exclusions(trained)
    elif trained.timeline is not None:
        warn_if_not_later(relevance.rows, trained)
    elif train is not None:
        trained = with_times_of(train, trained)
    if exclude_rated:
        warn_of_trained_pairs(tested, trained)
    brought = dict(_brought_lists(others, tested))

    with expecting_unknown_users():
        answer = as_pairs(recommend(tested.user_ids.labels.take(users), n, **options))
    own = Listed(tested.user_ids.rows(answer.users), tested.item_ids.rows(answer.items))
    baselines = _baselines(fitted, replace(trained, user_ids=tested.user_ids), users, n, not exclude_rated)
    figures: dict[str, Figures] = {}
    for name, listed in [("model", own), *baselines, *brought.items()]:
        found = _figures(listed, relevance, n, trained.shape[1])
        figures[name] = max(figures.get(name, found), found, key=lambda form: form["ndcg"].value)
    table = _with_intervals(figures) if intervals else _values(figures)
    table.attrs |= {
        "n": n,
        "liked": relevance.liked,
        "users": int(np.count_nonzero(relevance.relevant.user_counts)),
    }
    return table


def recommend_method(model: Any, *, is_next: bool) -> Callable[..., pd.DataFrame]:
    if is_next and not hasattr(model, "recommend_next"):
        raise ValueError("only a Recommender that learned from times has lists for the next event")
    return cast(Callable[..., pd.DataFrame], model.recommend_next if is_next else model.recommend)


def _takes_train(recommend: Callable[..., pd.DataFrame]) -> bool:
    """A subclass may override `recommend` with the arguments of an earlier release."""
    parameters = signature(recommend).parameters.values()
    return any(each.name == "train" or each.kind is each.VAR_KEYWORD for each in parameters)


def _as_exclusions(pairs: Interactions) -> pd.DataFrame:
    users, items = pairs.user_ids.labels.take(pairs.users), pairs.item_ids.labels.take(pairs.items)
    return pd.DataFrame({"user": users, "item": items})


def _brought_lists(others: object, tested: Interactions) -> Iterator[tuple[str, Listed]]:
    if others is not None and not isinstance(others, Mapping):
        raise TypeError("others must be a dict from a name to lists, such as {'today': lists}")
    for name, lists in (others or {}).items():
        if name in _OWN_ROWS:
            raise ValueError(
                f"the name {quoted(name)} is taken by a row of the result: give those lists another"
            )
        try:
            answer = as_lists(lists)
        except ValueError as error:
            raise ValueError(f"in the lists {quoted(str(name))}, {error}") from None
        users, items = tested.user_ids.rows(answer.users), tested.item_ids.rows(answer.items)
        is_tested = (users != UNKNOWN) & (tested.user_counts[users] > 0)
        if not (is_tested.any() and (items != UNKNOWN).any()):
            raise ValueError(
                f"the lists {quoted(str(name))} have no test user, or no known item: check the ids"
            )
        yield name, Listed(users[is_tested], items[is_tested])


def _baselines(
    model: Model, trained: Interactions, users: Rows, n: int, has_repeats: bool
) -> Iterator[tuple[str, Listed]]:
    """`trained` has a row for each of the users."""
    whole = model.statistics if model.tallies else trained
    signals = simple_signals(whole) | {"popularity": Popularity.of(model.statistics)}
    askers = Askers(trained, slice(None), trained, whole.timeline).only(users)
    blends = [
        (name, Blended.for_askers(signals, weights, askers))
        for name, weights in simple_lists(has_times=trained.timeline is not None, has_repeats=has_repeats)
    ]
    if not model.is_implicit:
        biases = {"bias": PerItem(model.baseline.item_biases)}
        blends.insert(1, ("best_rated", Blended.of(biases, {"bias": 1.0}, askers.history.shape)))
    for name, blended in blends:
        scores = replace(blended.scores(), history=barred(askers, Purpose(has_repeats=has_repeats)))
        found = rank(scores, Query(np.arange(len(users)), n))
        yield name, Listed(users[found.lists], found.targets.astype(np.intp))


def _figures(listed: Listed, relevance: Relevance, n: int, item_count: int) -> Figures:
    hits, tested = (Hits.of_rows(pairs, *listed, n) for pairs in (relevance.relevant, relevance.tested))
    figures = {metric: Figure.mean(hits.by_user(metric)) for metric in METRICS}

    def by_test_user(users: Rows) -> Any:
        return np.bincount(users, minlength=relevance.tested.shape[0])[relevance.tested.user_counts > 0]

    is_shown = pd.Series(listed.users).groupby(listed.users).cumcount().to_numpy() < n
    users, items = (
        column[is_shown & (listed.items != UNKNOWN) & (listed.items < item_count)] for column in listed
    )
    listings = np.bincount(items, minlength=item_count)
    # By the jackknife: without a user, the items that only their list has would be lost.
    alone = by_test_user(users[listings[items] == 1])
    figures["coverage"] = Figure(
        int(np.count_nonzero(listings)) / item_count, alone * len(alone) / item_count
    )
    if relevance.liked is not None:
        rated = by_test_user(tested.users)
        figures["disliked"] = Figure.ratio(rated - by_test_user(hits.users), rated)
    return figures


def _values(figures: Mapping[str, Figures]) -> pd.DataFrame:
    rows = [{metric: figure.value for metric, figure in own.items()} for own in figures.values()]
    return pd.DataFrame(rows, index=pd.Index(list(figures), name="lists"))


def _with_intervals(figures: Mapping[str, Figures]) -> pd.DataFrame:
    best = max(list(figures)[1:], key=lambda name: figures[name]["ndcg"].value)
    rows = []
    for name, own in figures.items():
        for metric, figure in own.items():
            gain = figure.minus(figures[best][metric])
            around = (0.0, 0.0) if name == best else gain.interval(-1)
            rows.append((name, metric, figure.value, *figure.interval(), gain.value, *around))
    columns = ["lists", "metric", "value", "low", "high", "gain", "gain_low", "gain_high"]
    table = pd.DataFrame(rows, columns=columns).set_index(columns[:2])
    table.attrs["baseline"] = best
    return table
