"""Splits at a date and by last event, the baselines that use times, brought lists, and intervals."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dpmf

pytestmark = pytest.mark.filterwarnings("error")
PAIR = ["user", "item"]


@pytest.fixture(scope="module")
def shop(log):
    train, test = dpmf.split(log, by="time", at="2024-12-01")
    return dpmf.Recommender().fit(train), train, test


@pytest.mark.parametrize(
    "at", ["2024-12-01", pd.Timestamp("2024-12-01"), 1733011200, "2024-12-01T09:00+09:00"]
)
def test_the_test_part_starts_at_the_date(log, at):
    train, test = dpmf.split(log, by="time", at=at)
    assert train["time"].max() < pd.Timestamp("2024-12-01") <= test["time"].min()
    assert len(train) + len(test) == len(log)


@pytest.mark.parametrize("at", ["2024-12-01", 20241201, "1732978800"])
def test_a_date_with_no_zone_is_in_that_of_the_column(log, at):
    zoned = log.assign(time=log["time"].dt.tz_localize("Asia/Tokyo"))
    assert len(dpmf.split(zoned, by="time", at=at)[0]) == (log["time"] < "2024-12-01").sum()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "time", "at": "2030-01-01"}, "leaves one part empty: the times run from 2024-01-01"),
        ({"by": "time", "at": "soon"}, "a date such as"),
        ({"by": "time", "at": 5}, "a date such as"),
        ({"at": "2024-12-01"}, 'needs by="time"'),
    ],
)
def test_a_date_that_splits_nothing_is_refused(log, options, message):
    with pytest.raises(ValueError, match=message):
        dpmf.split(log, **options)


def test_the_last_row_of_each_user_with_two_is_held_out():
    rows = pd.DataFrame({"user": [*"abbcac"], "item": range(6), "time": [9, 1, 1, 2, 3, 5]})
    train, test = dpmf.split(pd.concat([rows, rows[:1].assign(user="d", item=6)]), by="last")
    assert (train["item"].tolist(), test["item"].tolist()) == ([1, 3, 4, 6], [0, 2, 5])
    with pytest.raises(ValueError, match="no user has two"):
        dpmf.split(rows[:2], by="last")


def test_the_baselines_are_as_good_as_a_few_lines_of_pandas(shop):
    model, train, test = shop
    age = (train["time"].max() - train["time"]) / (train["time"].max() - train["time"].min())
    trending = (0.5 ** (40 * age)).groupby(train["item"]).sum().nlargest(10).index
    own = (0.5 ** (12 * age)).groupby([train["user"], train["item"]]).sum().sort_values(ascending=False)
    others = {
        "hot": pd.MultiIndex.from_product([test["user"].unique(), trending], names=PAIR).to_frame(
            index=False
        ),
        "own": own.index.to_frame(index=False),
    }
    table = dpmf.evaluate(model, test, exclude_rated=False, others=others)
    assert table.index.tolist() == ["model", "popularity", "trending", "buy_again", "hot", "own"]
    ndcg = table["ndcg"]
    assert ndcg["model"] > ndcg["trending"] >= ndcg["hot"] - 0.002 > ndcg["popularity"]
    assert ndcg["model"] > ndcg["buy_again"] >= ndcg["own"] - 0.002
    assert ndcg["own"] == pytest.approx(dpmf.ndcg_at_n(test, others["own"]))


def test_the_training_rows_give_the_times_that_a_model_lacks(shop):
    model, train, test = shop
    plain = dpmf.MatrixFactorization(epochs=2).fit(train)
    assert "trending" not in dpmf.evaluate(plain, test, exclude_rated=False).index
    ours, theirs = (
        dpmf.evaluate(each, test, exclude_rated=False, train=train)[1:] for each in (model, plain)
    )
    pd.testing.assert_frame_equal(ours, theirs)


def test_the_intervals_are_students_over_the_users(shop):
    model, _, test = shop
    users = test["user"].unique()[:25]
    test, lists = test[test["user"].isin(users)], model.recommend(users, exclude_rated=False)
    rival = lists.groupby("user").head(9)[::-1][["user", "item"]]
    ours, theirs = (
        np.array([dpmf.ndcg_at_n(own, each) for _, own in test.groupby("user")]) for each in (lists, rival)
    )
    table = dpmf.evaluate(model, test, exclude_rated=False, others={"reversed": rival}, intervals=True)
    for name, figures in (("model", ours), ("reversed", theirs)):
        expected = [figures.mean(), *stats.ttest_1samp(figures, 0).confidence_interval()]
        np.testing.assert_allclose(table.loc[(name, "ndcg"), ["value", "low", "high"]], expected, atol=1e-4)

    table = dpmf.evaluate(
        model, test, exclude_rated=False, others={"nine": lists.groupby("user").head(9)}, intervals=True
    )
    nine = [dpmf.ndcg_at_n(own, lists.groupby("user").head(9)) for _, own in test.groupby("user")]
    assert table.attrs["baseline"] == "nine"
    assert table.loc[("model", "ndcg"), "gain"] == pytest.approx(np.mean(ours - nine))
    assert np.ptp(table.loc[("model", "ndcg"), ["gain_low", "gain_high"]]) < 0.25
    assert ((table["low"] <= table["value"]) & (table["value"] <= table["high"])).all()


def test_the_interval_of_a_gain_is_of_paired_users(log, shop):
    model, _, test = shop
    lists = model.recommend(exclude_rated=False)
    rival = lists[lists.groupby("user").cumcount() != 3]
    table = dpmf.evaluate(model, test, exclude_rated=False, others={"rival": rival}, intervals=True)
    gain, low, high = table.loc[("model", "ndcg"), ["gain", "gain_low", "gain_high"]]
    assert 0 < low < gain < high < low + np.ptp(table.loc[("model", "ndcg"), ["low", "high"]]) / 2


def test_it_warns_of_a_test_in_the_past_but_not_of_each_users_last_event(log):
    train, test = dpmf.split(log, by="pair")
    with pytest.warns(UserWarning, match="rows are not later than the training events"):
        dpmf.evaluate(dpmf.Recommender().fit(train), test)
    dpmf.evaluate(dpmf.Recommender(use_time=False).fit(train), test)
    train, test = dpmf.split(log, by="last")
    with pytest.warns(UserWarning, match="500 of these 500 rows are not later"):
        dpmf.evaluate(dpmf.Recommender().fit(log), test, exclude_rated=False)
    model = dpmf.Recommender().fit(train)
    later, following = (
        dpmf.evaluate(model, test, exclude_rated=False, next_event=is_next) for is_next in (False, True)
    )
    assert following.loc["model", "ndcg"] == pytest.approx(
        dpmf.ndcg_at_n(test, model.recommend_next(exclude_rated=False))
    )
    assert following.loc["model", "ndcg"] > later.loc["model", "ndcg"]


@pytest.mark.parametrize(
    ("others", "message"),
    [
        ({"model": [("u1", 5)]}, "is taken"),
        ({"mine": [("nobody", 5)]}, "no test user"),
        ({"mine": [("u1", 5), ("u1", 5)]}, "in the lists 'mine', an item is recommended twice"),
    ],
)
def test_lists_that_cannot_be_scored_are_refused(shop, others, message):
    with pytest.raises(ValueError, match=message):
        dpmf.evaluate(shop[0], shop[2], exclude_rated=False, others=others)
