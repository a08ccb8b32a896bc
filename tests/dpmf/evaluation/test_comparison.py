"""`dpmf.evaluate`, against scikit-learn's metrics on lists that are made the slow way."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics

import dpmf

pytestmark = pytest.mark.filterwarnings("error")


def for_strangers(model, *arguments):
    with pytest.warns(UserWarning, match="does not know"):
        return model.recommend(*arguments)


@pytest.fixture(scope="module")
def stars(planted):
    """A model, its training part, and a test part that also has a new user and a new item."""
    ratings = planted(users=40, items=50, count=900)
    train, test = dpmf.split(ratings.assign(rating=ratings["rating"].round().clip(1, 5)), 0.4)
    new = pd.DataFrame({"user": [99] * 25 + [0], "item": [*range(25), 77], "rating": 5.0})
    return dpmf.MatrixFactorization(factors=4, l2=0.1, epochs=10).fit(train), train, pd.concat([test, new])


@pytest.fixture(scope="module")
def picks(events):
    train, test = dpmf.split(events)
    return dpmf.MatrixFactorization(factors=8, l2=0.05, epochs=10).fit(train), test


def by_scikit_learn(lists, relevant, n):
    """Each user's list as scores over all items. What is not listed shares the last place."""
    rows = []
    for user, own in relevant.groupby("user")["item"]:
        truth, scores = np.isin(np.arange(80), own), np.zeros(80)
        scores[lists[user]] = np.arange(n, 0, -1)
        found = truth[lists[user]]
        recall = metrics.recall_score(truth, scores > 0)
        within_list = metrics.average_precision_score(found, scores[lists[user]]) if found.any() else 0
        precision = metrics.precision_score(truth, scores > 0)
        ndcg = metrics.ndcg_score([truth], [scores], k=n)
        rows.append([precision, recall, ndcg, within_list * recall, recall > 0])
    return list(np.mean(rows, axis=0))


@pytest.mark.parametrize(("name", "n"), [("model", 10), ("popularity", 3), ("best_rated", 7)])
def test_every_figure_matches_an_independent_one(stars, name, n):
    model, train, test = stars
    orders = {
        "popularity": train["item"]
        .value_counts()
        .sort_index()
        .sort_values(ascending=False, kind="stable")
        .index,
        "best_rated": for_strangers(model, "nobody", 50)["item"],
    }
    lists = {}
    for user in test["user"].unique():
        recommend = partial(for_strangers, model) if user == 99 else model.recommend
        order = orders[name] if name in orders else recommend(user, n)["item"]
        seen = set(train["item"][train["user"] == user])
        lists[user] = [item for item in order if item not in seen][:n]
    hits = test[[item in lists[user] for user, item in zip(test["user"], test["item"], strict=True)]]
    expected = by_scikit_learn(lists, test[test["rating"] >= 4], n)
    expected += [len(set().union(*lists.values())) / 50, (hits["rating"] < 4).mean()]
    table = dpmf.evaluate(model, test, n)
    assert list(table) == ["precision", "recall", "ndcg", "map", "hit_rate", "coverage", "disliked"]
    assert list(table.loc[name]) == pytest.approx(expected)
    assert min(expected) > 0


def test_liked_sets_what_is_relevant(stars):
    model, _, test = stars
    table = dpmf.evaluate(model, test, liked=2)
    lists = for_strangers(model, test["user"])
    assert table.loc["model", "ndcg"] == pytest.approx(dpmf.ndcg_at_n(test[test["rating"] >= 2], lists))
    assert dpmf.evaluate(model, test).attrs["liked"] == 4
    as_events = dpmf.evaluate(model, test[["user", "item"]].astype(str))
    assert as_events.loc["model", "recall"] == pytest.approx(dpmf.recall_at_n(test, lists))


@pytest.mark.parametrize("column", ["weight", "plays", "rating"])
def test_a_model_of_events_takes_numbers_as_amounts(picks, column):
    model, test = picks
    amounts = np.resize([1, 300, 0, -2], len(test))
    table = dpmf.evaluate(model, test.assign(**{column: amounts}))
    assert list(table.index) == ["model", "popularity"]
    measures = ["precision", "recall", "ndcg", "map", "hit_rate"]
    pd.testing.assert_frame_equal(table[measures], dpmf.evaluate(model, test[amounts > 0])[measures])
    assert "disliked" not in table
    assert table.loc["model", "ndcg"] > 2 * table.loc["popularity", "ndcg"]


def test_a_repeated_pair_counts_once_with_its_total_weight(picks):
    model, test = picks
    bought, returned = test.assign(weight=2), test[:300].assign(weight=-4)
    table = dpmf.evaluate(model, pd.concat([bought, returned, bought]))
    pd.testing.assert_series_equal(table["ndcg"], dpmf.evaluate(model, test[300:])["ndcg"])


def test_pairs_that_were_trained_on_get_a_warning(stars):
    model, train, test = stars
    with pytest.warns(UserWarning, match="trained on 5 of these"):
        dpmf.evaluate(model, pd.concat([test, train[:5]]))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda test: test[:0], {}, "empty"),
        (lambda test: test, {"n": 0}, "positive integer"),
        (lambda test: test, {"liked": 6}, "no test rating reaches 6"),
        (lambda test: test, {"liked": np.nan}, "finite number"),
        (lambda test: test[["user", "item"]], {"liked": 4}, "needs ratings"),
        (lambda test: test.assign(weight=0), {}, "0 or below"),
        (lambda test: test.assign(weight=np.inf), {}, "weights are missing, infinite"),
    ],
)
def test_a_test_that_measures_nothing_is_refused(stars, change, options, message):
    model, _, test = stars
    with pytest.raises(ValueError, match=message):
        dpmf.evaluate(model, change(test), **options)


def test_a_baselines_list_ends_where_the_items_run_out():
    train = [("a", 0, 5), ("a", 0, 4), ("a", 0, 3), ("a", 2, 3), ("b", 1, 4), ("b", 2, 1)]
    with pytest.warns(UserWarning, match="2 rows with the user and item of another"):
        model = dpmf.MatrixFactorization(l2=0.1, epochs=1).fit(train)
    with pytest.warns(UserWarning, match="does not know 1 user"):
        table = dpmf.evaluate(model, [("a", 1, 5), ("b", 0, 5), ("stranger", 0, 5)], 10**9)
    assert table.loc["popularity", "ndcg"] == pytest.approx((1 + 1 + 1 / np.log2(3)) / 3)
