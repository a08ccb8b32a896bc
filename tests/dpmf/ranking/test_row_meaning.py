"""Lists follow what the rows mean: zeros, bad ratings, bots, amounts, masks and ranks."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from pandas.testing import assert_frame_equal

import dpmf

pytestmark = pytest.mark.filterwarnings("error", "ignore:kept 1 row with a negative")

GENRES = 6
IS_OWN = np.subtract.outer(np.arange(600), np.arange(180)) % GENRES == 0
ALS = {"solver": "als", "factors": 8, "l2": 0.01, "epochs": 5}
OF_EVENTS = {
    "blend": lambda: dpmf.Recommender(feedback="counts"),
    "factors": lambda: dpmf.Recommender(feedback="counts", signals=["factors"]),
    "als": lambda: dpmf.MatrixFactorization(**ALS),
}
of_events = pytest.mark.parametrize("make", OF_EVENTS.values(), ids=OF_EVENTS)


@pytest.fixture(scope="module")
def plays():
    random = np.random.default_rng(3)
    user, item = np.nonzero(random.random(IS_OWN.shape) < np.where(IS_OWN, 0.25, 0.02))
    return pd.DataFrame({"user": user, "item": item, "plays": random.geometric(0.4, len(user))})


@of_events
def test_an_amount_of_0_is_no_event(plays, make):
    table = plays.pivot_table("plays", "user", "item", fill_value=0).stack().rename("plays").reset_index()
    matrix = scipy.sparse.coo_array((table["plays"], (table["user"], table["item"])))
    model = make().fit(plays)
    lists = model.recommend()
    for form in (table, matrix):
        assert_frame_equal(make().fit(form).recommend(), lists)
    assert_frame_equal(model.recommend_new({0: 2, 6: 0, 12: 0}), model.recommend_new({0: 2}))
    assert_frame_equal(model.partial_fit(lists[["user", "item"]].assign(plays=0)).recommend(), lists)


@of_events
def test_ids_with_only_zeros_stay_known(plays, make, tmp_path):
    make().fit(pd.concat([plays, pd.DataFrame({"user": [900], "item": 900, "plays": 0})])).save(
        tmp_path / "m"
    )
    model = dpmf.load(tmp_path / "m")
    assert model.recommend(900, 1)["item"].item() == plays["item"].value_counts().idxmax()
    model.partial_fit([(900, 0, 3), (0, 900, 1)]).partial_fit(plays[:400])
    assert (model.recommend(900, 5)["item"] % GENRES == 0).all()
    with pytest.raises(ValueError, match="every amount is 0"):
        make().fit(plays.assign(plays=0))


def test_a_solver_with_no_use_for_amounts_still_leaves_out_zeros(plays):
    table = plays.pivot_table("plays", "user", "item", fill_value=0).stack().rename("plays")
    with pytest.warns(UserWarning, match="takes no weights"):
        found, expected = (dpmf.MatrixFactorization(l2=0.3, epochs=2).fit(it) for it in (table, plays))
    assert_frame_equal(found.recommend(), expected.recommend())


def test_a_full_table_of_zeros_and_ones_is_named(plays):
    with pytest.warns(UserWarning, match="most ratings are 0"):
        dpmf.MatrixFactorization(l2=0.1, epochs=1).fit(pd.crosstab(plays["user"], plays["item"]).stack())


@of_events
def test_who_returned_everything_gets_what_is_popular(plays, make):
    first, second = plays["item"].value_counts().index[:2]
    returned = pd.DataFrame({"user": 900, "item": first, "plays": [2, -2]})
    for model in (make().fit(pd.concat([plays, returned])), make().fit(plays).partial_fit(returned)):
        assert model.recommend(900, 1)["item"].item() == second


@pytest.mark.parametrize(("good", "bad"), [([4, 5], [1, 2]), ([8, 10], [1, 4]), ([1], [0])], ids=str)
@pytest.mark.parametrize("kind", ["plain", "times", "factors"])
def test_only_bad_ratings_do_not_bring_more_of_the_same(plays, good, bad, kind):
    random = np.random.default_rng(0)
    stars = np.where(
        IS_OWN[plays["user"], plays["item"]], *(random.choice(it, len(plays)) for it in (good, bad))
    )
    grumpy = pd.DataFrame({"user": 900, "item": [0, 6], "rating": bad[-1]})
    rows = pd.concat([plays[["user", "item"]].assign(rating=stars), grumpy])
    rows = rows.assign(time=1.7e9 + random.permutation(len(rows))) if kind == "times" else rows
    model = dpmf.Recommender(signals=["factors"] if kind == "factors" else None).fit(rows)
    model = pickle.loads(pickle.dumps(model))
    with pytest.warns(UserWarning, match="does not know"):
        popular = model.recommend("stranger", 5, exclude=[0, 6])
    for lists in (model.recommend(900, 5), model.recommend(n=5)[-5:], model.recommend_new(grumpy, 5)):
        assert lists["item"].tolist() == popular["item"].tolist()
    best = popular.iloc[0]
    assert model.explain(900, best["item"], by="signal")["contribution"].sum() == pytest.approx(best["score"])
    mostly_bad = {0: bad[0], 6: bad[0], 12: bad[0], 18: 0.65 * good[0]}
    assert model.recommend_new(mostly_bad, 1)["score"].item() <= best["score"] + 1e-6
    assert 900 not in set(model.recommend_users(12, 1000)["user"])
    assert (model.recommend_new({0: good[-1], 6: good[-1], 1: bad[0]}, 5)["item"] % GENRES == 0).mean() > 0.5
    assert 0 not in set(model.partial_fit(grumpy.assign(user=901)).recommend(901, 180)["item"])


def test_where_all_ratings_are_high_none_is_bad(plays):
    model = dpmf.Recommender().fit(plays[["user", "item"]].assign(rating=4 + plays.index % 2))
    assert (model.recommend_new({0: 4, 6: 4}, 5)["item"] % GENRES == 0).all()


@of_events
def test_bots_are_not_every_items_audience(plays, make):
    bot, item = np.nonzero(np.random.default_rng(0).random((8, 180)) < 0.7)
    model = make().fit(pd.concat([plays, pd.DataFrame({"user": 900 + bot, "item": item, "plays": 1})]))
    with pytest.warns(UserWarning, match=r"left out 8 users \('900'"):
        audience = model.recommend_users(n=5)
    assert IS_OWN[audience["user"], audience["item"]].mean() > 0.9
    assert set(model.recommend_users(candidates=[900])["user"]) == {900}


@pytest.mark.parametrize("has_times", [False, True])
def test_with_repeats_a_users_favourite_comes_first(plays, has_times):
    favourites = plays.groupby("user").sample(random_state=0)
    rows = plays.assign(plays=plays["plays"] + 60 * plays.index.isin(favourites.index))
    model = dpmf.Recommender().fit(rows.assign(time=1.7e9 + rows.index * 7919 % 5000) if has_times else rows)
    for lists in (model.recommend(n=1, exclude_rated=False), model.recommend_again(n=1)):
        assert np.mean(lists["item"].to_numpy() == favourites["item"].to_numpy()) > 0.9
    again = dpmf.Recommender(**model.settings_).fit(rows.assign(time=1.7e9) if has_times else rows)
    assert_frame_equal(again.signals_, model.signals_)


@pytest.fixture(scope="module")
def model(plays):
    return dpmf.MatrixFactorization(**ALS).fit(plays)


@pytest.mark.parametrize("flag", [bool, np.bool_])
def test_a_dict_of_true_and_false_selects(model, flag):
    stock = {item: flag(item in (5, 7)) for item in range(10)}
    assert set(model.recommend(0, candidates=stock, exclude_rated=False)["item"]) == {5, 7}
    assert set(model.recommend_new([0], candidates=stock)["item"]) == {5, 7}
    assert set(model.similar_items(0, candidates=stock)["similar"]) == {5, 7}
    assert_frame_equal(model.recommend(n=180, exclude=stock), model.recommend(n=180, exclude=[5, 7]))


def test_other_signs_of_no_stock_are_named(model):
    with pytest.warns(UserWarning, match="even the 2 whose value is 0"):
        model.recommend(0, candidates={1: 0, 2: None, 3: 12.5})
    with pytest.warns(UserWarning, match="even where 'in_stock' is False"):
        model.similar_items(0, candidates=pd.DataFrame({"item": [1, 2], "in_stock": [True, False]}))


@pytest.mark.parametrize("column", ["score", "prediction", "rank", "Position"])
def test_metrics_go_by_a_score_or_a_rank(plays, column):
    train, test = dpmf.split(plays)
    model = dpmf.MatrixFactorization(**ALS).fit(train)
    lists = model.recommend(n=30)
    expected, scores = dpmf.ndcg_at_n(test, lists), lists.pop("score")
    lists[column] = scores if column in ("score", "prediction") else lists.groupby("user").cumcount()
    shuffled = lists.sample(frac=1, random_state=0)
    with pytest.warns(UserWarning, match=f"put in order of '{column}'"):
        assert dpmf.ndcg_at_n(test, shuffled) == pytest.approx(expected)
    with pytest.warns(UserWarning, match="put in order"):
        assert dpmf.evaluate(model, test, others={"ours": shuffled})["ndcg"]["ours"] == pytest.approx(
            expected
        )


def test_an_items_own_rank_does_not_order_a_list(plays, model):
    charts = pd.DataFrame({"item": range(180), "rank": np.arange(180) * 7 % 180})
    plain, ranked = (
        model.recommend(rules=dpmf.Rules(charts, columns=names), exclude_rated=False)
        for names in ([], "rank")
    )
    assert dpmf.ndcg_at_n(plays, ranked) == dpmf.ndcg_at_n(plays, plain)


def test_numbers_with_no_name_that_do_not_fall_are_named(plays, model):
    lists = model.recommend(exclude_rated=False)
    assert dpmf.ndcg_at_n(plays, lists.to_numpy()) > 0.3
    with pytest.warns(UserWarning, match="name it 'score'"):
        dpmf.ndcg_at_n(plays, lists.sort_values("item").to_numpy())


def test_varied_lists_are_measured_in_their_own_order(plays, model):
    lists = model.recommend(rules=dpmf.Rules(variety=0.7), exclude_rated=False)
    assert not lists.groupby("user")["score"].is_monotonic_decreasing.all()
    assert dpmf.ndcg_at_n(plays, lists) == dpmf.ndcg_at_n(plays, lists[["user", "item"]])


def test_metrics_name_items_that_are_written_another_way():
    with pytest.warns(UserWarning, match="'7' and '7.0' look alike"):
        assert dpmf.recall_at_n([("a", "7")], [("a", "7.0")]) == 0
