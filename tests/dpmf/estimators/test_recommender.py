"""What a Recommender does beyond the contract of every estimator."""

import copy

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import scipy.stats
from sklearn.model_selection import cross_val_score

import dpmf
from dpmf._search.als_trials import AlsTrials

RANDOM = np.random.default_rng(1)


@pytest.fixture(scope="module")
def stars(events):
    """People pick within their club, and like its items with an id under 75."""
    noise = np.random.default_rng(2).integers(0, 2, len(events))
    return events.assign(rating=np.where(events["item"] < 75, 4, 1) + noise)


@pytest.fixture(scope="module")
def of_stars(stars):
    return dpmf.Recommender().fit(stars)


def share_in_club(lists):
    return (lists["user"] % 6 == lists["item"] % 6).mean()


def test_it_ranks_by_what_is_picked_and_liked_and_predicts_ratings(stars, of_stars):
    lists, plain = of_stars.recommend(n=3), dpmf.MatrixFactorization().fit(stars)
    assert share_in_club(lists) > 0.95 > 0.5 > share_in_club(plain.recommend(n=3))
    assert (lists["item"] < 75).mean() > 0.95
    assert (of_stars.recommend("stranger")["item"] < 75).all()
    assert (of_stars.feedback_, of_stars.implicit_) == ("ratings", False)
    assert of_stars.holdout_["model"] <= plain.holdout_["model"]
    assert of_stars.list_holdout_["model"] > 3 * of_stars.list_holdout_["baseline"]
    pd.testing.assert_frame_equal(
        dpmf.Recommender(rank_by="rating").fit(stars).recommend(), plain.recommend()
    )


def test_a_score_is_the_blend_of_picks_popularity_and_the_chance_of_a_like(stars):
    blend = {"popularity": 0.2, "like_power": 0.7, "like_spread": 1.5}
    model = dpmf.Recommender(options={"picks": blend}).fit(stars)
    picks = model._state.implicit_model.factors
    counts = stars["item"].value_counts().sort_index().to_numpy()
    scores = 0.8 * picks.P @ picks.Q.T + 0.2 * counts / counts.max()
    variances = model._state.ratings.factors.variances
    spread = np.sqrt(1.5**2 + variances.users[:, None] + variances.items)
    chance = scipy.stats.norm.cdf(model.user_factors_ @ model.item_factors_.T, 3, spread)
    scores = np.where(scores > 0, scores * chance**0.7, scores)
    lists = model.recommend(n=5, exclude_rated=False)
    np.testing.assert_allclose(lists["score"], -np.sort(-scores)[:, :5].ravel(), rtol=1e-4)
    own = model.recommend(3, candidates={3: model.items_}, exclude_rated=False)
    np.testing.assert_allclose(own["score"], -np.sort(-scores[3])[:10], rtol=1e-4)
    users = model.recommend_users(n=5, exclude_rated=False)
    np.testing.assert_allclose(users["score"], -np.sort(-scores.T)[:, :5].ravel(), rtol=1e-4)
    user, item = lists.loc[0, ["user", "item"]].astype(int)
    of_popularity = 0.2 * counts[item] / counts.max() * chance[user, item] ** 0.7
    explained = model.explain(user, item, n=99)["contribution"].sum()
    assert explained + of_popularity == pytest.approx(scores[user, item], rel=0.05)


def test_a_new_users_ratings_steer_both_models(of_stars):
    own = {2: 5, 8: 4, 14: 5, 140: 1}
    lists = of_stars.recommend_new(own, n=5)
    assert (lists["item"] % 6 == 2).all()
    assert (lists["item"] < 75).all()
    grown = copy.copy(of_stars).partial_fit([("new", *entry) for entry in own.items()])
    assert set(grown.recommend("new", n=5)["item"]) == set(
        lists["item"]
    )  # the counts and neighbours have moved


@pytest.mark.parametrize("share", [0.02, 0.1, 0.5], ids=["folded in", "trained again", "searched again"])
@pytest.mark.parametrize("column", ["rating", "weight"])
def test_new_users_and_items_reach_the_lists(stars, share, column):
    rows = stars.rename(columns={"rating": column})
    is_new = (rows["user"] < 400 * share) | (rows["item"] == 0)
    model = dpmf.Recommender(factors=16).fit(rows[~is_new]).partial_fit(rows[is_new])
    assert share_in_club(model.recommend(range(8), n=3)) > 0.9
    assert share_in_club(model.recommend_users(0, n=10)) > 0.8
    assert model.feedback_ == ("ratings" if column == "rating" else "counts")


def plays(count):
    return np.ceil(RANDOM.lognormal(3, 1.5, count))


def as_matrix(events):
    return scipy.sparse.csr_matrix((np.ones(len(events)), (events["user"], events["item"])))


# What makes the input from events, what it is, and whether that is a guess to warn of.
INPUTS = {
    "pairs": (lambda e: e, "events", False),
    "ones": (lambda e: e.assign(rating=1), "events", False),
    "ones with repeats": (lambda e: as_matrix(pd.concat([e, e[:90]])), "events", False),
    "a log of plays": (lambda e: e.sample(frac=4, replace=True, random_state=0), "counts", False),
    "named amounts": (lambda e: e.assign(quantity=RANDOM.integers(1, 6, len(e))), "counts", False),
    "time spent": (lambda e: e.assign(watch_time=plays(len(e))), "counts", False),
    "time of watching": (lambda e: e.assign(watch_time=1.7e9 + plays(len(e))), "times", False),
    "a named time": (lambda e: e.assign(timestamp=1.7e9 + plays(len(e))), "events", False),
    "unnamed amounts": (lambda e: np.c_[e, plays(len(e))], "counts", True),
    "unnamed times": (lambda e: np.c_[e, 1.7e9 + plays(len(e))], "times", True),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", INPUTS)
def test_it_decides_what_the_numbers_are_and_says_so(events, name, capsys):
    make, feedback, warns = INPUTS[name]
    model, data = dpmf.Recommender(factors=8, verbose=True), make(events)
    if warns:
        with pytest.warns(UserWarning, match="do not look like ratings"):
            model.fit(data)
    else:
        model.fit(data)
    assert (model.feedback_, model.implicit_) == (feedback, True)
    assert ("amounts" if feedback == "counts" else feedback) in capsys.readouterr().err
    assert share_in_club(model.recommend(n=3)) > 0.9
    assert len(model.partial_fit(data[:5]).recommend_new([1, 7])) == 10


@pytest.mark.parametrize("feedback", ["ratings", "counts", "events", "times"])
def test_it_can_be_told(events, feedback):
    model = dpmf.Recommender(factors=8, feedback=feedback).fit(events, plays(len(events)))
    assert (model.feedback_, model.settings_["feedback"]) == (feedback, feedback)
    assert model.implicit_ == (feedback != "ratings")


def test_a_large_amount_draws_the_list_to_its_kind(events):
    model = dpmf.Recommender().fit(events.assign(weight=10))
    for club in 0, 1:
        own = {item: 200 if item % 6 == club else 1 for item in (0, 6, 12, 18, 1, 7, 13, 19)}
        assert (model.recommend_new(own, n=3)["item"] % 6 == club).all()


@pytest.mark.parametrize("has_ratings", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_it_does_not_lose_to_popularity_where_there_is_nothing_else_to_learn(seed, has_ratings):
    random = np.random.default_rng(seed)
    rows = pd.DataFrame({"user": random.integers(0, 600, 3000), "item": random.zipf(1.3, 3000) % 300})
    rows = rows.drop_duplicates()
    if has_ratings:
        rows["rating"] = random.integers(1, 6, len(rows))
    train, test = dpmf.split(rows)
    model = dpmf.Recommender(
        factors=32, options={"picks": {"l2": 1e-5}} if has_ratings else {}, l2=None if has_ratings else 1e-5
    )
    result = model.fit(train, validation=test).list_holdout_
    assert result["model"] >= result["baseline"]
    assert has_ratings or model.score(test) == pytest.approx(result["model"])
    assert model.signals_.loc["popularity", "later"] > 0
    alone = model.set_params(signals=["factors"]).fit(train, validation=test)
    assert alone.list_holdout_["model"] >= alone.list_holdout_["baseline"]
    assert alone.settings_["options"]["picks"]["popularity"] >= 0.5


def test_a_few_hits_do_not_move_the_power_of_a_like(stars, monkeypatch):
    powers, measured = set(), AlsTrials.measured

    def record(self, trial, lists):
        powers.add(lists.like_power)
        return measured(self, trial, lists)

    monkeypatch.setattr(AlsTrials, "measured", record)
    assert dpmf.Recommender(signals=["factors"]).fit(stars[stars["user"] < 60]).list_holdout_
    assert powers == {0.5}
    dpmf.Recommender(signals=["factors"]).fit(stars)
    assert len(powers) > 1


def test_it_takes_as_many_factors_as_the_data_has_kinds():
    random = np.random.default_rng(0)
    rows = [
        (user, user % 500 * 6 + item) for user in range(4000) for item in random.choice(6, 4, replace=False)
    ]
    assert dpmf.Recommender().fit(rows).settings_["factors"] >= 128


def test_it_takes_few_factors_where_more_would_overfit(events):
    assert dpmf.Recommender(l2=1e-5).fit(events).settings_["factors"] <= 8


def test_the_held_out_likes_are_unknown_to_both_models(stars, monkeypatch):
    judged, start = [], AlsTrials.__init__
    monkeypatch.setattr(
        AlsTrials, "__init__", lambda self, *given: judged.append(given[1]) or start(self, *given)
    )
    noise = stars.assign(rating=RANDOM.integers(1, 6, len(stars)))
    model = dpmf.Recommender(l2=0.001, epochs=60, signals=["factors"]).fit(noise)
    liked = judged[0].split.held_out
    assert judged[0].ratings.predict(liked.users, liked.items).mean() < 3.5
    assert model.predict(np.c_[liked.users, liked.items]).mean() > 4.2


@pytest.mark.parametrize("params", [{"loss": "bpr"}, {"options": {"nmf": True}}, {"solver": "sgd"}])
def test_a_setting_of_libmfs_solvers_gets_them(events, params):
    ours, theirs = (
        make(l2=0.05, epochs=3, **params).fit(events) for make in (dpmf.Recommender, dpmf.MatrixFactorization)
    )
    pd.testing.assert_frame_equal(ours.recommend(), theirs.recommend())


def test_its_settings_also_suit_the_plain_estimator(stars, of_stars):
    again = dpmf.MatrixFactorization(**of_stars.settings_).fit(stars)
    np.testing.assert_array_equal(again.user_factors_, of_stars.user_factors_)


def test_the_plain_estimator_trains_its_model_of_events_again(events):
    model = dpmf.Recommender(factors=8, options={"picks": {"rarity": 0.3, "popularity": 0.1}}).fit(events)
    again = dpmf.MatrixFactorization(**model.settings_).fit(events)
    pd.testing.assert_frame_equal(again.recommend(), model.recommend(), check_exact=True)
    assert again.settings_ == model.settings_
    pd.testing.assert_frame_equal(again.recommend_new([1, 7]), model.recommend_new([1, 7]))


def test_the_plain_estimator_takes_its_params():
    plain = dpmf.MatrixFactorization(**dpmf.Recommender(epochs=3).get_params())
    assert plain.get_params() == dpmf.MatrixFactorization(epochs=3).get_params()
    with pytest.raises(TypeError, match="feedback"):
        dpmf.MatrixFactorization(**dpmf.Recommender(feedback="counts").get_params())


def test_an_l2_of_libmfs_size_keeps_its_meaning_on_events(events):
    ours, theirs = (make(l2=4, epochs=6).fit(events) for make in (dpmf.Recommender, dpmf.MatrixFactorization))
    pd.testing.assert_frame_equal(ours.recommend(), theirs.recommend())
    with pytest.warns(UserWarning, match="shrunk every factor"):
        dpmf.MatrixFactorization(solver="als", l2=4).fit(events)


def test_numbers_that_it_cannot_use_are_not_dropped_in_silence(events, stars):
    with pytest.warns(UserWarning, match="these numbers are ignored"):
        dpmf.Recommender().partial_fit([(0, 0, 1)]).partial_fit(stars[:100])
    with pytest.warns(UserWarning, match="ratings takes no weights"):
        dpmf.Recommender().fit(stars[:100].assign(weight=2))
    with pytest.warns(UserWarning, match="solver takes no weights"):
        dpmf.Recommender(loss="bpr").fit(events[:100].assign(weight=2))
    with pytest.warns(UserWarning, match="a dislike too"), pytest.raises(ValueError, match="0 or less"):
        dpmf.Recommender(loss="bpr").fit(events[:100].assign(weight=-1))


def test_a_model_of_plain_events_takes_no_weights_from_a_new_user(events):
    model = dpmf.Recommender(factors=8).fit(events)
    pd.testing.assert_frame_equal(model.recommend_new({1: 1, 2: 50}), model.recommend_new([1, 2]))
    with pytest.raises(ValueError, match="0 or less"):
        model.recommend_new({1: -1})


def test_amounts_can_be_declared_ratings(stars, of_stars):
    model = dpmf.Recommender(feedback="ratings").fit(stars.rename(columns={"rating": "count"}))
    np.testing.assert_array_equal(model.predict(stars), of_stars.predict(stars))


def test_it_says_when_given_settings_lose_to_popularity(events):
    skewed = events.assign(item=np.random.default_rng(0).zipf(1.3, len(events)) % 200)
    with pytest.warns(UserWarning, match="lose to the most popular"):
        dpmf.Recommender(loss="column_bpr", epochs=2).fit(skewed)


def test_it_works_in_scikit_learn(stars):
    shuffled = stars.sample(frac=1, random_state=0)
    scores = cross_val_score(
        dpmf.Recommender(factors=8), shuffled[["user", "item"]], shuffled["rating"], cv=2
    )
    assert scores.min() > 0.7


@pytest.mark.parametrize(
    "rows",
    [[("a", "x")], [("a", "x", 4)], [("a", "x", 5), ("b", "y", 1)], [("a", "x"), ("a", "y"), ("b", "x")]],
)
def test_a_handful_of_rows_gives_finite_lists(rows):
    model = dpmf.Recommender().fit(rows)
    assert np.isfinite(model.recommend(exclude_rated=False)["score"]).all()
    assert model.list_holdout_ is None
    assert len(model.recommend_new([])) == len(model.items_)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"feedback": "clicks"}, "feedback must be auto or one of"),
        ({"rank_by": "stars"}, "rank_by must be"),
        ({"factors": 0}, "factors must be a positive integer"),
        ({"feedback": "ratings", "solver": "als"}, "one for events"),
        ({"feedback": "counts", "loss": "squared"}, "needs ratings"),
        ({"feedback": "counts", "loss": "bpr"}, "needs loss='one_class'"),
        ({"feedback": "counts", "solver": "sgd"}, "only ALS takes amounts"),
        ({"rank_by": "rating", "solver": "als"}, "no ratings to rank by"),
        ({"options": {"picks": {"k": 3}}}, "takes a dict with factors"),
        ({"options": {"picks": {"popularity": 2}}}, "at most 1"),
        ({"options": {"picks": {"l2": -1}}}, "not negative"),
    ],
)
def test_bad_settings_are_explained(stars, params, message):
    with pytest.raises(ValueError, match=message):
        dpmf.Recommender(**params).fit(stars)


@pytest.mark.lengthy
def test_the_lists_on_movielens(real_set):
    train, test = real_set("ml-100k")
    table = dpmf.evaluate(dpmf.Recommender().fit(train), test)
    assert table.loc["model", "ndcg"] > 0.3
    assert table.loc["model", "disliked"] <= table.loc["popularity", "disliked"]
