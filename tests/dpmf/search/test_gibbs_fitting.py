"""The sampler behind the estimators: its spreads, its sweeps, and when the Recommender takes it."""

import copy
import re

import numpy as np
import pandas as pd
import pytest
from synthetic import of_rank

import dpmf
from dpmf._search import sgd_fitting

PICKS = {
    "factors": 2,
    "l2": 0.01,
    "epochs": 1,
    "rarity": 0,
    "popularity": 0,
    "like_power": 1,
    "like_spread": 1,
}


def recommender(**params):
    """With no search for the lists."""
    return dpmf.Recommender(options={"picks": PICKS}, **params)


def covered(model, rows):
    predictions, spreads = model.predict(rows, return_std=True)
    return np.mean(np.abs(predictions - rows["rating"]) < 1.645 * spreads)


@pytest.fixture(scope="module")
def sampled(train):
    return dpmf.MatrixFactorization(solver="gibbs").fit(train)


def test_it_beats_sgd_and_stops_long_before_its_limit(sampled, model, held):
    assert sampled.score(held) > model.score(held)
    assert 20 < sampled.settings_["epochs"] < 150
    assert covered(sampled, held) == pytest.approx(0.9, abs=0.025)


def test_the_spread_narrows_with_every_rating_and_survives_saving(sampled, planted, held, tmp_path):
    model, own = copy.copy(sampled), planted(count=36_000).query("user == 0").assign(user=-1)
    spreads = [model.predict(own[60:], return_std=True)[1].mean()]
    for part in own[:1], own[1:5], own[5:60]:
        spreads.append(model.partial_fit(part).predict(own[60:], return_std=True)[1].mean())
    assert spreads == sorted(set(spreads), reverse=True)
    assert spreads[0] > 0.7 > 0.35 > spreads[-1] > 0.3
    model.save(tmp_path / "model")
    loaded = dpmf.load(tmp_path / "model")
    np.testing.assert_array_equal(loaded.predict(held, return_std=True), model.predict(held, return_std=True))


@pytest.mark.parametrize("count", [1, 3, 8])
@pytest.mark.parametrize("role", ["user", "item"])
def test_the_intervals_of_rows_that_were_folded_in_hold(role, count, planted):
    rows = planted(users=400, items=400, count=50_000)
    new = rows[rows[role] < 100]
    is_given = new.groupby(role).cumcount() < count
    model = dpmf.MatrixFactorization(solver="gibbs", factors=8, epochs=30).fit(rows[rows[role] >= 100])
    assert covered(model.partial_fit(new[is_given]), new[~is_given]) == pytest.approx(0.9, abs=0.035)


def test_an_items_ratings_count_alike_one_by_one_and_all_at_once(sampled, train):
    rows = train[train["item"] == 0][:12].assign(item=-1)
    at_once, in_turn = copy.copy(sampled).partial_fit(rows), copy.copy(sampled)
    for at in range(12):
        in_turn.partial_fit(rows[at : at + 1])
    pairs = [(user, -1) for user in range(100)]
    assert (
        dpmf.rmse(at_once.predict(pairs), in_turn.predict(pairs)) < 0.15 * at_once.predict(pairs).std() + 0.05
    )


def test_the_intervals_of_unknown_ids_hold(sampled, held):
    for role in "user", "item":
        assert covered(sampled, held.assign(**{role: -1})) == pytest.approx(0.9, abs=0.04)


def test_a_rating_that_the_model_expected_leaves_its_user_in_place(sampled, held):
    expected = held[:40].assign(rating=sampled.predict(held[:40])).query("2 < rating < 4")
    updated = copy.copy(sampled).partial_fit(expected)
    np.testing.assert_allclose(updated.user_factors_, sampled.user_factors_, atol=1e-4)


def test_other_models_say_why_they_have_no_spread(model, event_model):
    with pytest.raises(ValueError, match='train with solver="gibbs"'):
        model.predict([(0, 0)], return_std=True)
    with pytest.raises(ValueError, match="learned from events"):
        event_model.predict([(0, 0)], return_std=True)
    with pytest.raises(ValueError, match="gibbs needs ratings"):
        dpmf.MatrixFactorization(solver="gibbs").fit([(0, 0), (1, 1)])


@pytest.mark.filterwarnings("ignore:every rating")
@pytest.mark.parametrize("make", [dpmf.MatrixFactorization, dpmf.Recommender])
@pytest.mark.parametrize(
    "change", [lambda rows: rows.assign(rating=4.0), lambda rows: rows.assign(user=0), lambda rows: rows[:1]]
)
def test_odd_ratings_give_finite_answers(make, change, train):
    model = make(solver="gibbs", factors=24).fit(change(train[train["item"] < 10]))
    assert np.isfinite(model.predict([(0, 0), (0, -1), (-1, model.items_[0])], return_std=True)).all()
    assert np.isfinite(model.recommend("stranger")["score"]).all()


def test_the_recommender_takes_whichever_is_better_on_the_hold_out(train, model, monkeypatch):
    chosen = recommender().fit(train)
    assert chosen.settings_["solver"] == "gibbs"
    assert chosen.holdout_["model"] < model.holdout_["model"]

    search = sgd_fitting.gibbs_search
    monkeypatch.setattr(
        sgd_fitting,
        "gibbs_search",
        lambda split, asked, *rest: search(split, asked.with_parameters(factors=1), *rest),
    )
    np.testing.assert_array_equal(recommender().fit(train).user_factors_, model.user_factors_)
    assert chosen.partial_fit(train.assign(user=-1 - train["user"])).settings_["solver"] == "gibbs"


@pytest.mark.parametrize(
    "setting",
    [
        {"l2": 0.05},
        {"learning_rate": 0.05},
        {"optimizer": "adam"},
        {"prune_rate": 0.1},
        {"model": "funk"},
        {"solver": "sgd"},
    ],
    ids=str,
)
def test_a_setting_of_sgd_keeps_it(setting, train):
    plain = dpmf.MatrixFactorization(epochs=5, **setting).fit(train)
    np.testing.assert_array_equal(
        recommender(epochs=5, **setting).fit(train).user_factors_, plain.user_factors_
    )


def test_it_takes_more_factors_only_while_all_are_in_use(train):
    ratings = pd.DataFrame(
        dict(zip(("user", "item", "rating"), of_rank(40, 500, 400, 100_000, 0.3)[0], strict=True))
    )
    assert recommender(solver="gibbs").fit(ratings).settings_["factors"] == 64
    assert recommender(solver="gibbs").fit(train).settings_["factors"] == 32


def test_progress_shows_the_sweeps_and_the_error(train, capfd, monkeypatch):
    monkeypatch.setattr("tqdm.std.time", iter(range(10**9)).__next__)  # so that every update is drawn
    recommender(verbose=True).fit(train)
    assert re.search(r"gibbs, k=\d+: [^\r]*\| \d+/\d+ [^\r]*, rmse=0\.3", capfd.readouterr().err)


@pytest.mark.lengthy
@pytest.mark.parametrize(("name", "bound"), [("ml-100k", 0.915), ("ml-1m", 0.826)])
def test_the_error_and_the_intervals_on_real_ratings(name, bound, real_set):
    train, test = real_set(name)
    model = recommender().fit(train)
    assert dpmf.rmse(test["rating"], model.predict(test)) <= bound
    assert 0.88 <= covered(model, test) <= 0.92
